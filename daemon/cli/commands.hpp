#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/config.hpp"
#include "protocol/files/file_options.hpp"

// The commands return an exit status. InputError stands for status 2, any other exception for 1.
namespace outlierd::cli {

// Every flag of every command; each command reads its own.
struct Arguments {
  std::string subject;  // the file, name or prefix
  bool json = false;
  bool csv = false;
  std::string from;
  std::string to;
  std::string explained;
  std::string at;

  std::string config;
  std::vector<std::string> settings;
  std::optional<std::size_t> threads;

  std::string state;
  std::string ingest;
  std::string alerts;
  std::string control;
  std::string http;
  std::string nats;

  std::string server_key;
  std::string key_file;
  double timeout_seconds = 0;

  FileOptions file;
  std::string precision;
  bool strict = false;
  bool history = false;
  bool replace = false;
  bool flush = false;
  bool incidents = false;
  std::string duration;
  std::string until;
  std::string reason;
  std::optional<std::uint64_t> after;
  std::string search;
  std::string match;
  std::string sort = "name";
  std::optional<std::size_t> limit;

  std::string order;
  std::string seasonal;
  std::string transform;
  std::string family;
  std::string types = "AO,LS,TC";
  std::optional<double> critical;
  double delta = kDefaultDelta;
  std::string sigma;
  std::string procedure = "best";
  std::size_t leave_out = 0;
  std::string adjusted;
  std::string report;

  std::size_t fleet = 0;
  bool cluster = false;
};

// The config file with the flags on top.
Config config_of(const Arguments& arguments);

int serve(const Arguments& arguments);
int check_config(const Arguments& arguments);
int import_state(const Arguments& arguments);
int backup(const Arguments& arguments);
int repair(const Arguments& arguments);
int reload(const Arguments& arguments);
int keygen(const Arguments& arguments);
int send(const Arguments& arguments);
int watch(const Arguments& arguments);
int status(const Arguments& arguments);
int peers(const Arguments& arguments);
int series(const Arguments& arguments);
int forget(const Arguments& arguments);
int accept(const Arguments& arguments);
int forecast(const Arguments& arguments);
int explain(const Arguments& arguments);
int explain_file(const Arguments& arguments);
int confirm(const Arguments& arguments);
int alerts(const Arguments& arguments);
int incidents(const Arguments& arguments);
int alert(const Arguments& arguments);
int mute(const Arguments& arguments);
int unmute(const Arguments& arguments);
int mutes(const Arguments& arguments);
int ack(const Arguments& arguments);
int dismiss(const Arguments& arguments);
int test_receiver(const Arguments& arguments);
int read(const Arguments& arguments);
int replay(const Arguments& arguments);
int analyze(const Arguments& arguments);
int demo(const Arguments& arguments);
int sample(const Arguments& arguments);

}  // namespace outlierd::cli
