#include <fmt/format.h>

#include "daemon/cli/sender.hpp"
#include "daemon/cli/terminal.hpp"

namespace outlierd::cli {

int send(const Arguments& arguments) {
  ObservationFile file =
      open_observations(arguments, load_config(arguments.config, arguments.settings));
  TextFile& text = file.text();
  Client client(arguments);
  BadLines bad_lines(text.name());
  std::uint64_t told_by_daemon = 0;
  Sender sender(client, arguments.history, [&](const LineError& error) {
    bad_lines.add(error);
    ++told_by_daemon;
  });
  Progress progress;
  const auto after_each = [&] {
    // What comes down a slow pipe must not wait for a full batch.
    if (text.would_wait()) sender.flush();
    progress.show(text.progress(), sender.accepted(), "observations");
  };
  if (file.is_table()) {
    SendingSink sink(sender, file, after_each);
    file.read(sink, [&](const LineError& error) { bad_lines.add(error); });
  } else {
    // The daemon reads these itself, by its own clock and its own settings for times.
    for (std::string_view line; text.next(line); after_each())
      sender.add_line(line, text.line_number());
  }
  sender.flush();
  bad_lines.add_untold(sender.rejected() - told_by_daemon);
  JsonWriter json;
  json.begin_object()
      .field("accepted", sender.accepted())
      .field("rejected", bad_lines.count())
      .end_object();
  print_line(arguments.json
                 ? json.take()
                 : fmt::format("{} accepted, {} rejected", sender.accepted(), bad_lines.count()));
  return bad_lines.conclude(sender.accepted(), arguments.strict);
}

}  // namespace outlierd::cli
