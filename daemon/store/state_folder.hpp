#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "core/stream/time.hpp"
#include "daemon/descriptor.hpp"

namespace outlierd {

// How far the database had got. It is kept beside it, because a database that has lost its newest
// commits, or everything, looks sound. It is written after each commit and never synced, so it may
// be behind but is never ahead.
struct Mark {
  std::string log_id;
  std::uint64_t record_seq = 0;
  std::uint64_t alert_seq = 0;
  Micros clock = 0;  // the RetentionClock's

  template <class Archive>
  void visit(Archive& archive) {
    archive(log_id, record_seq, alert_seq, clock);
    archive.require(is_plausible_time(clock));
  }
};

std::filesystem::path database_in(const std::filesystem::path& folder);
// Syncs the file, puts it in the other's place, and syncs that. Throws std::system_error.
void replace_durably(const std::filesystem::path& from, const std::filesystem::path& to);

// Locked for the process's life; the kernel frees it however that ends.
class StateFolder {
 public:
  // Creates it if need be. Throws std::runtime_error with the cause.
  explicit StateFolder(const std::string& path);

  [[nodiscard]] std::filesystem::path database() const { return database_in(path_); }
  [[nodiscard]] std::optional<Mark> read_mark() const;
  void write_mark(const Mark& mark) const;
  // Puts this file in the database's place. Returns where the old one has gone.
  [[nodiscard]] std::filesystem::path set_aside_for(const std::filesystem::path& fresh) const;
  // What root makes here must be the daemon's own.
  void give_to_owner(const std::filesystem::path& file) const;

 private:
  std::filesystem::path path_;
  Descriptor lock_;
  Descriptor mark_;
};

}  // namespace outlierd
