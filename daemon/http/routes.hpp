#pragma once

#include "daemon/http/alert_events.hpp"
#include "daemon/http/server.hpp"
#include "daemon/net/api.hpp"

namespace outlierd::http {

class Routes final : public Handler {
 public:
  // Reads `config` at each request, and so follows a reload.
  Routes(const Config& config, Loop& loop, Engine& engine, Ingest& ingest, Api& api);

  std::optional<Response> screen(const Request& request) override;
  [[nodiscard]] std::size_t most_unread_bytes() const override {
    return Api::kMostUnreadPages * api_.page_bytes();
  }
  void handle(const Request& request, Respond respond) override;

  void set_serving(bool is_serving) { is_serving_ = is_serving; }
  void on_alerts() { events_.wake(); }

 private:
  void route(const Request& request, const Respond& respond);
  [[nodiscard]] Response readiness() const;
  void write(const Request& request, const Respond& respond);
  void verb(const Request& request, const Respond& respond);

  const Config& config_;
  Engine& engine_;
  Ingest& ingest_;
  Api& api_;
  AlertEvents events_;
  bool is_serving_ = false;
};

}  // namespace outlierd::http
