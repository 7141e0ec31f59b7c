#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <zmq_addon.hpp>

#include "daemon/engine/hash_index.hpp"
#include "tests/bench/bench.hpp"

namespace outlierd::bench {
namespace {

// `take` returns the number of observations in a message.
template <class Take>
void serve(zmq::context_t& context, const Endpoints& endpoints, Take take) {
  zmq::socket_t pull(context, zmq::socket_type::pull);
  zmq::socket_t control(context, zmq::socket_type::rep);
  pull.bind(endpoints.ingest);
  control.bind(endpoints.control);
  std::array<zmq_pollitem_t, 2> items{
      {{pull.handle(), 0, ZMQ_POLLIN, 0}, {control.handle(), 0, ZMQ_POLLIN, 0}}};
  std::size_t processed = 0;
  while (zmq_poll(items.data(), items.size(), -1) >= 0) {
    for (zmq::message_t message; pull.recv(message, zmq::recv_flags::dontwait);)
      processed += take(message.to_string_view());
    std::vector<zmq::message_t> request;
    if (!zmq::recv_multipart(control, std::back_inserter(request), zmq::recv_flags::dontwait))
      continue;
    control.send(zmq::buffer(fmt::format(R"({{"observations":{{"processed":{}}}}})", processed)),
                 zmq::send_flags::none);
  }
}

}  // namespace

// It trusts its input and shares no parser with the daemon, so a slow one there cannot flatter the
// ratio.
void run_receiver(const Endpoints& endpoints) {
  struct Last {
    std::string name;
    double value = 0;
    std::int64_t time = 0;
  };
  std::vector<Last> series(1);
  HashIndex<std::size_t> index;
  zmq::context_t context;
  serve(context, endpoints, [&](std::string_view text) {
    std::size_t count = 0;
    for (; !text.empty(); ++count) {
      const std::string_view name = text.substr(0, text.find(' '));
      const std::uint64_t hash = stable_hash(name);
      std::size_t place =
          index.find(hash, [&](std::size_t other) { return series[other].name == name; });
      if (place == 0) {
        index.insert(hash, place = series.size());
        series.push_back({std::string(name)});
      }
      const char* end = text.data() + text.size();
      const char* at =
          std::from_chars(text.data() + text.find('=', name.size()) + 1, end, series[place].value)
              .ptr;
      text = {std::from_chars(at + 1, end, series[place].time).ptr + 1, end};
    }
    return count;
  });
}

void run_relay(const Endpoints& endpoints, const std::string& folder) {
  const int file = open((folder + "/relay").c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC,
                        S_IRUSR | S_IWUSR);
  zmq::context_t context;
  zmq::socket_t publisher(context, zmq::socket_type::pub);
  publisher.bind(endpoints.alerts);
  serve(context, endpoints, [&](std::string_view text) {
    if (write(file, text.data(), text.size()) != std::ssize(text) || fdatasync(file) != 0)
      throw std::runtime_error("the relay cannot write");
    publisher.send(zmq::buffer(text.substr(0, text.find('\n'))), zmq::send_flags::none);
    return Load::kLinesInMessage;
  });
}

}  // namespace outlierd::bench
