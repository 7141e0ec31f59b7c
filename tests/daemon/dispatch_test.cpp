#include "daemon/delivery/dispatch.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>

namespace outlierd::testing {
namespace {

using enum Dispatch::Fate;

constexpr Micros kNow = 1'704'067'200 * kSecond;

Dispatch pagerduty(std::size_t alerts_per_hour, std::string_view cursor = {}) {
  ReceiverConfig receiver;
  receiver.format = ReceiverConfig::Format::kPagerDuty;
  receiver.alerts_per_hour = alerts_per_hour;
  return {{receiver}, "log", 0, cursor};
}

// Passes one message of the alert with this id through.
Dispatch::Fate offer(Dispatch& dispatch, int id, double score, bool is_final, Micros now = kNow) {
  const std::uint64_t seq = dispatch.seq() + 1;
  const std::string message = fmt::format(
      R"({{"seq":{},"id":"{:016x}","series":"s","state":"confirmed","score":{},"final":{}}})", seq,
      id, score, is_final);
  const Dispatch::Decision decision = dispatch.decide({seq, "s", message, false, kNow}, now);
  dispatch.note(decision, now);
  return decision.fate;
}

Json digest_at(Dispatch& dispatch, Micros now) {
  Json body = Json::parse(dispatch.body_of_digest(now));
  dispatch.note_digest(now);
  return body;
}

// The key that is resolved then; empty if there is none.
std::string resolved_at(Dispatch& dispatch, Micros now) {
  const std::string body = dispatch.body_of_reminder(now);
  dispatch.note_reminder(now);
  if (body.empty()) return {};
  CHECK(Json::parse(body)["event_action"].text() == "resolve");
  return Json::parse(body)["dedup_key"].text();
}

TEST_CASE("a message that is too old expires, but the end of a delivered alert does not") {
  Dispatch dispatch = pagerduty(60);
  CHECK(offer(dispatch, 1, 8, false) == kNotify);
  CHECK(offer(dispatch, 2, 8, false, kNow + 2 * kDay) == kExpire);
  CHECK(offer(dispatch, 1, 8, true, kNow + 2 * kDay) == kRevise);
}

TEST_CASE("each digest is a page of its own, as severe as its worst alert, until those are over") {
  Dispatch dispatch = pagerduty(0);
  REQUIRE(offer(dispatch, 1, 30, false) == kHold);
  REQUIRE(offer(dispatch, 2, 5, true) == kHold);
  const Json first = digest_at(dispatch, kNow + kMinute);
  REQUIRE(offer(dispatch, 3, 12, true) == kHold);
  const Json second = digest_at(dispatch, kNow + kHour);
  CHECK(first["payload"]["severity"].text() == "critical");
  CHECK(second["payload"]["severity"].text() == "error");
  CHECK(first["dedup_key"].text() != second["dedup_key"].text());

  CHECK(resolved_at(dispatch, kNow + kHour).empty());
  offer(dispatch, 1, 30, true);
  CHECK(resolved_at(dispatch, kNow + kHour) == first["dedup_key"].text());
  CHECK(resolved_at(dispatch, kNow + kHour) == second["dedup_key"].text());
  CHECK(resolved_at(dispatch, kNow + kDay).empty());
}

TEST_CASE("a cursor of format 3 keeps its open digest, and the score of its next") {
  constexpr std::string_view kCursor =
      R"({"format":3,"log_id":"log","seq":9,"incidents":false,"hour_began":1704067200000000,)"
      R"("spent":0,"spenders":[],"digest_not_before":1704070800000000,"digest_count":1,)"
      R"("digest_after_seq":8,"digest_series":["s"],"digest_score":30,"open_digests":)"
      R"([{"id":"outlierd-digest-log-0","since":1704067200000000}],"open":{}})";
  Dispatch dispatch = pagerduty(0, pagerduty(0, kCursor).cursor());
  CHECK(dispatch.seq() == 9);
  CHECK(resolved_at(dispatch, kNow + kHour).empty());
  CHECK(digest_at(dispatch, kNow + kHour)["payload"]["severity"].text() == "critical");
  CHECK(resolved_at(dispatch, kNow + Digest::kFiringTime) == "outlierd-digest-log-0");
}

}  // namespace
}  // namespace outlierd::testing
