#pragma once

#include <string>

namespace outlierd::studies {

// `folder` holds servers/asd.csv.gz and asd.json, whose labels are for whole hosts.
void print_incidents(const std::string& folder);

}  // namespace outlierd::studies
