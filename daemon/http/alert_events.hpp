#pragma once

#include <vector>

#include "daemon/http/message.hpp"
#include "daemon/net/loop.hpp"
#include "daemon/operators/acknowledgements.hpp"

namespace outlierd::http {

// The alert log as server-sent events. Each client reads the log at its own pace.
class AlertEvents {
 public:
  AlertEvents(Store& store, const Acknowledgements& acknowledgements, Loop& loop);

  // Throws InputError.
  Response open(const Request& request);
  // An empty stream, since a browser gives up for good at any status but 200.
  static Response ask_to_retry();
  // There are new alerts.
  void wake();

 private:
  struct Reader {
    std::uint64_t after = 0;
    std::string prefix;
  };

  void read(const std::shared_ptr<Reader>& reader, const TakePiece& take);

  Store& store_;
  const Acknowledgements& acknowledgements_;
  Loop& loop_;
  std::vector<std::pair<std::shared_ptr<Reader>, TakePiece>> waiting_;
};

}  // namespace outlierd::http
