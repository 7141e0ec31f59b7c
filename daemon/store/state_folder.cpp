#include "daemon/store/state_folder.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <system_error>

#include "protocol/stored/archive.hpp"
#include "protocol/stored/snapshot.hpp"

namespace outlierd {
namespace {

namespace fs = std::filesystem;

constexpr std::uint32_t kMarkFormat = 1;
constexpr std::size_t kMarkBytes = 256;

std::string last_cause() {
  return std::generic_category().message(errno);
}

void sync_file(const fs::path& path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file || fsync(file.get()) != 0)
    throw std::system_error(errno, std::generic_category(), path);
}

// SQLite would say only that it cannot open a file.
void require_writable(const fs::path& path) {
  if (faccessat(AT_FDCWD, path.c_str(), R_OK | W_OK, AT_EACCESS) == 0 || errno == ENOENT) return;
  throw std::runtime_error(fmt::format("{} is read-only to user {}, or not its own: {}",
                                       path.string(), geteuid(), last_cause()));
}

}  // namespace

fs::path database_in(const fs::path& folder) {
  return fs::absolute(folder) / "outlierd.db";
}

void replace_durably(const fs::path& from, const fs::path& to) {
  sync_file(from);
  fs::rename(from, to);
  sync_file(fs::absolute(to).parent_path());
}

StateFolder::StateFolder(const std::string& path) : path_(fs::absolute(path)) {
  std::error_code error;
  if (fs::create_directories(path_, error)) fs::permissions(path_, fs::perms::owner_all, error);
  lock_ = Descriptor(open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!lock_)
    throw std::runtime_error(error ? "it cannot be made: " + error.message() : last_cause());
  if (flock(lock_.get(), LOCK_EX | LOCK_NB) != 0)
    throw std::runtime_error("it is in use by another outlierd");
  const fs::path mark = path_ / "outlierd.mark";
  for (const fs::path& each : {path_, mark}) require_writable(each);
  for (const char* ending : {"", "-wal", "-shm"}) require_writable(database() += ending);
  mark_ = Descriptor(open(mark.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0644));
  give_to_owner(mark);
}

std::optional<Mark> StateFolder::read_mark() const try {
  std::string bytes(kMarkBytes, '\0');
  if (pread(mark_.get(), bytes.data(), bytes.size(), 0) != std::ssize(bytes)) return std::nullopt;
  Mark mark;
  ArchiveReader{unseal(bytes, kMarkFormat)}(mark);
  return mark;
} catch (const DamagedData&) {
  return std::nullopt;
}

void StateFolder::write_mark(const Mark& mark) const {
  std::string bytes = new_envelope(kMarkFormat, kMarkBytes);
  ArchiveWriter{bytes}(mark);
  bytes.resize(kMarkBytes);
  seal(bytes);
  // An older mark is as true.
  std::ignore = pwrite(mark_.get(), bytes.data(), bytes.size(), 0);
}

fs::path StateFolder::set_aside_for(const fs::path& fresh) const {
  fs::path aside = database() += ".damaged";
  for (int number = 2; fs::exists(aside); ++number)
    aside = database() += fmt::format(".damaged-{}", number);
  std::error_code error;
  fs::permissions(fresh, fs::status(database()).permissions());
  give_to_owner(fresh);
  // With a link there is no moment without a database.
  fs::create_hard_link(database(), aside, error);
  if (error) fs::rename(database(), aside);
  fs::rename(database() += "-wal", fs::path(aside) += "-wal", error);
  fs::remove(database() += "-shm", error);
  replace_durably(fresh, database());
  return aside;
}

void StateFolder::give_to_owner(const fs::path& file) const {
  struct stat folder{};
  if (geteuid() == 0 && fstat(lock_.get(), &folder) == 0)
    std::ignore = lchown(file.c_str(), folder.st_uid, folder.st_gid);
}

}  // namespace outlierd
