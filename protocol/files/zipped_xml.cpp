#include "protocol/files/zipped_xml.hpp"

#include <expat.h>
#include <fmt/format.h>
#include <zip.h>

#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

constexpr int kChunk = 1 << 16;
// The parser keeps a whole tag, and every open element, in memory.
constexpr std::size_t kLongestTag = std::size_t{4} << 20;
constexpr std::size_t kDeepest = 100;
constexpr const char* kOutOfMemory =
    "it needs more memory than this process may have; save the sheet as CSV, which needs little";

std::string_view local_name(std::string_view name) {
  return name.substr(name.find(':') + 1);
}

zip* open_archive(std::FILE* file, const std::string& name) {
  zip_error_t error;
  zip_error_init(&error);
  zip_source_t* source = zip_source_filep_create(file, 0, -1, &error);
  zip* archive = source != nullptr ? zip_open_from_source(source, ZIP_RDONLY, &error) : nullptr;
  const std::string cause = zip_error_strerror(&error);
  zip_error_fini(&error);
  if (archive != nullptr) return archive;
  source != nullptr ? zip_source_free(source) : void(std::fclose(file));
  throw InputError(fmt::format(
      "{}: the workbook or zip archive is damaged or cut short ({}); save it again, or as CSV",
      name, cause));
}

}  // namespace

ZipArchive::ZipArchive(std::FILE* file, std::string name)
    : name_(std::move(name)), zip_(open_archive(file, name_), zip_discard) {}

bool ZipArchive::holds(const std::string& part) const {
  return zip_name_locate(zip_.get(), part.c_str(), ZIP_FL_NOCASE) >= 0;
}

std::string_view XmlHandler::Attributes::operator[](std::string_view name) const {
  for (const char** pair = pairs; *pair != nullptr; pair += 2) {
    if (local_name(pair[0]) == name) return pair[1];
  }
  return {};
}

template <class Call>
void XmlPart::guarded(void* self, Call call) {
  XmlPart& part = *static_cast<XmlPart*>(self);
  part.bytes_without_news_ = 0;
  try {
    if (part.trouble_.empty() && !part.is_out_of_memory_) call(part);
  } catch (const std::bad_alloc&) {
    part.is_out_of_memory_ = true;
    XML_StopParser(part.parser_.get(), XML_FALSE);
  } catch (const std::exception& error) {
    part.trouble_ = error.what();
    XML_StopParser(part.parser_.get(), XML_FALSE);
  }
}

XmlPart::XmlPart(const ZipArchive& archive, std::string part, XmlHandler& handler)
    : archive_(archive),
      part_(std::move(part)),
      handler_(handler),
      file_(zip_fopen(archive.zip_.get(), part_.c_str(), ZIP_FL_NOCASE), zip_fclose),
      parser_(XML_ParserCreate(nullptr), XML_ParserFree) {
  if (!file_) fail(zip_strerror(archive.zip_.get()));
  if (!parser_) throw std::bad_alloc();
  XML_SetUserData(parser_.get(), this);
  XML_SetStartElementHandler(parser_.get(), [](void* self, const char* name, const char** pairs) {
    guarded(self, [&](XmlPart& in) {
      if (++in.depth_ > kDeepest) throw InputError("it is nested too deeply");
      in.handler_.open(local_name(name), {pairs});
    });
  });
  XML_SetEndElementHandler(parser_.get(), [](void* self, const char* name) {
    guarded(self, [&](XmlPart& in) {
      --in.depth_;
      in.handler_.close(local_name(name));
    });
  });
  XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int length) {
    guarded(self, [&](XmlPart& in) { in.handler_.text({text, static_cast<std::size_t>(length)}); });
  });
  // No workbook has one, and its entities could expand without end.
  XML_SetStartDoctypeDeclHandler(
      parser_.get(), [](void* self, const char* /*name*/, const char* /*system*/,
                        const char* /*id*/, int /*has_subset*/) {
        guarded(self, [](XmlPart& /*in*/) { throw InputError("it declares a document type"); });
      });
}

void XmlPart::fail(std::string_view cause) const {
  throw InputError(fmt::format("{}: cannot read {} in the workbook: {}", archive_.name(),
                               in_quotes(part_), cause));
}

bool XmlPart::read_some() {
  if (has_ended_) return false;
  void* buffer = XML_GetBuffer(parser_.get(), kChunk);
  if (buffer == nullptr) fail(kOutOfMemory);
  const zip_int64_t count = zip_fread(file_.get(), buffer, kChunk);
  if (count < 0) fail(zip_file_strerror(file_.get()));
  has_ended_ = count == 0;
  if ((bytes_without_news_ += count) > kLongestTag) fail("a tag is far too long");
  if (XML_ParseBuffer(parser_.get(), static_cast<int>(count), has_ended_ ? 1 : 0) == XML_STATUS_OK)
    return true;
  const XML_Error code = XML_GetErrorCode(parser_.get());
  if (is_out_of_memory_ || code == XML_ERROR_NO_MEMORY) fail(kOutOfMemory);
  fail(trouble_.empty() ? XML_ErrorString(code) : trouble_);
}

void XmlPart::read_all() {
  while (read_some()) {
  }
}

}  // namespace outlierd
