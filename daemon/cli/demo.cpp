#include "daemon/cli/commands.hpp"
namespace outlierd::cli {
int demo(const Arguments&) {
  return 1;
}
}  // namespace outlierd::cli
