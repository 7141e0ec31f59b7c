#pragma once

#include "daemon/cluster/layout.hpp"

// Receivers' cursors, of any size. Both throw Unavailable.
namespace outlierd::cluster {

// Empty if none has been written.
std::string read_cursor(Nats& nats, const Streams& streams, const std::string& name);
void write_cursor(Nats& nats, const Streams& streams, const std::string& name,
                  std::string_view cursor);

}  // namespace outlierd::cluster
