# Writes OUTPUT, a C++ file whose asset() gives the contents of FILES by name.
set(entries "")
foreach(file IN LISTS FILES)
  get_filename_component(name "${file}" NAME)
  file(READ "${file}" hex HEX)
  string(LENGTH "${hex}" digits)
  math(EXPR size "${digits} / 2")
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
  string(APPEND entries "  if (name == \"${name}\") return {\"${escaped}\", ${size}};\n")
endforeach()
file(WRITE "${OUTPUT}" "#include \"daemon/web/assets.hpp\"
#pragma GCC diagnostic ignored \"-Woverlength-strings\"
std::string_view outlierd::asset(std::string_view name) {
${entries}  return {};
}
")
