#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

struct sqlite3;
struct sqlite3_stmt;

// A thin layer over SQLite. Values only ever reach it as bound parameters.
namespace outlierd::sqlite {

class Error : public std::runtime_error {
 public:
  explicit Error(const std::string& what, bool damage = false)
      : std::runtime_error(what), is_damage(damage) {}

  bool is_damage;  // of the file's content
};

struct Blob {
  std::string_view bytes;
};

// One use of a prepared statement. What is bound must outlive it.
class Query {
 public:
  explicit Query(sqlite3_stmt* statement) : statement_(statement) {}
  Query(const Query&) = delete;
  Query& operator=(const Query&) = delete;
  ~Query();

  template <class... Values>
  Query& bind(const Values&... values) {
    (bind_next(values), ...);
    return *this;
  }
  // Whether there is a row.
  bool step();

  [[nodiscard]] std::int64_t integer(int column) const;
  [[nodiscard]] std::string_view bytes(int column) const;

 private:
  void bind_next(std::int64_t number);
  void bind_next(std::string_view text);
  void bind_next(Blob blob);

  sqlite3_stmt* statement_;
  int bound_ = 0;
};

class Database {
 public:
  enum class Access : std::uint8_t { kCreate, kRead };
  explicit Database(const std::string& path, Access access = Access::kCreate);

  // The statement is kept for the next use, so `sql` holds no values.
  Query query(std::string_view sql);
  template <class... Values>
  void run(std::string_view sql, const Values&... values) {
    query(sql).bind(values...).step();
  }
  // The first column of the first row; 0 if there is none.
  template <class... Values>
  std::int64_t integer(std::string_view sql, const Values&... values) {
    Query one = query(sql);
    return one.bind(values...).step() ? one.integer(0) : 0;
  }
  void run_script(const std::string& sql);
  // A commit that leaves the write-ahead log longer also copies it into the database.
  void limit_log(std::size_t pages);
  // Commits what `work` did, or rolls it back and throws.
  void transact(const std::function<void()>& work);

 private:
  struct Closer {
    void operator()(sqlite3* handle) const;
    void operator()(sqlite3_stmt* statement) const;
  };
  std::unique_ptr<sqlite3, Closer> handle_;
  std::map<std::string, std::unique_ptr<sqlite3_stmt, Closer>, std::less<>> statements_;
};

}  // namespace outlierd::sqlite
