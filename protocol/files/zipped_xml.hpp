#pragma once

#include <cstdio>
#include <memory>
#include <string>
#include <string_view>

struct zip;
struct zip_file;
struct XML_ParserStruct;

// The XML files in a zip archive, read a piece at a time. Both classes throw InputError.
namespace outlierd {

class ZipArchive {
 public:
  // It closes the file. `name` is for messages.
  ZipArchive(std::FILE* file, std::string name);

  [[nodiscard]] bool holds(const std::string& part) const;
  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  friend class XmlPart;
  std::string name_;
  std::unique_ptr<zip, void (*)(zip*)> zip_;
};

// Names come without their namespace's prefix.
class XmlHandler {
 public:
  struct Attributes {
    const char** pairs;
    // Empty if it is absent.
    std::string_view operator[](std::string_view name) const;
  };

  virtual ~XmlHandler() = default;
  virtual void open(std::string_view element, const Attributes& attributes) = 0;
  virtual void close(std::string_view /*element*/) {}
  virtual void text(std::string_view /*piece*/) {}
};

class XmlPart {
 public:
  XmlPart(const ZipArchive& archive, std::string part, XmlHandler& handler);
  XmlPart(const XmlPart&) = delete;
  XmlPart& operator=(const XmlPart&) = delete;
  ~XmlPart() = default;

  // False once there is no more.
  bool read_some();
  void read_all();

 private:
  [[noreturn]] void fail(std::string_view cause) const;
  template <class Call>
  static void guarded(void* self, Call call);

  const ZipArchive& archive_;
  std::string part_;
  XmlHandler& handler_;
  std::unique_ptr<zip_file, int (*)(zip_file*)> file_;
  std::unique_ptr<XML_ParserStruct, void (*)(XML_ParserStruct*)> parser_;
  std::string trouble_;  // an exception must not pass through the parser
  std::size_t depth_ = 0;
  std::size_t bytes_without_news_ = 0;
  bool has_ended_ = false;
  bool is_out_of_memory_ = false;
};

}  // namespace outlierd
