#include "daemon/engine/router.hpp"

namespace outlierd {

void Router::find_routes(std::string_view series, std::size_t depth) {
  constexpr std::size_t kLongestChain = 4;
  const std::vector<Link> links = rules_->links_of(series);
  if (links.empty() || series.size() > EntryWriter::kLongestName) return;
  const auto made = static_cast<std::uint32_t>(depth > 0 ? made_.size() : 0);
  if (depth > 0) made_.emplace_back(series);
  for (const Link& link : links) {
    routes_.push_back({stable_hash(link.collector()), made});
    if (link.role <= Link::Role::kPart && depth < kLongestChain)
      find_routes(link.subject, depth + 1);
  }
}

void Router::copy_to_collectors(std::string_view series, std::uint64_t hash,
                                const Observation& observation, EntryWriter& writer,
                                CopyNote::Cause cause) {
  using enum CopyNote::Cause;
  // Series come and go, and those that have gone are never looked up again.
  constexpr std::size_t kMostKnown = std::size_t{1} << 21;
  std::uint32_t start = starts_.find(hash);
  if (start == 0) {
    if (starts_.size() >= kMostKnown) *this = Router(rules_);
    start = static_cast<std::uint32_t>(routes_.size());
    find_routes(series, 0);
    routes_.emplace_back();
    starts_.insert(hash, start);
  }
  for (; routes_[start].collector != 0; ++start) {
    const auto [collector, made] = routes_[start];
    if (made != 0 && cause != kObserved) continue;
    const auto note = encode_short(CopyNote{collector, made != 0 ? kPromised : cause});
    if (made == 0 && cause == kObserved) {
      writer.add_copy(partition_of(collector), note.bytes());
    } else {
      writer.add({made != 0 ? made_[made] : series, observation, partition_of(collector),
                  Entry::Role::kCopy, note.bytes()});
    }
  }
}

}  // namespace outlierd
