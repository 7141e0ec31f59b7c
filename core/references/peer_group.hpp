#pragma once

#include <functional>
#include <span>
#include <vector>

#include "core/references/slots.hpp"

namespace outlierd {

// What a group's members suggest of each other. Each is divided by its slow ratio to the group.
// The half that then lies closest together is trusted, with all that lie near it, and a member's
// reference is the mean of those without itself. So up to half may fail at once.
class PeerGroup {
 public:
  static constexpr std::size_t kFewestMembers = 3;

  using Refer = std::function<void(const Slots::Value&, const Reference&)>;
  // Gives each value of the slot its reference. Returns the group's middle, on the scale of a
  // typical member, if enough have a value.
  std::optional<Reference> close(const Slots::Slot& slot, const Step& step, const Refer& refer);
  // For a member that had no part in the middle.
  [[nodiscard]] Reference reference_for(std::uint32_t member, Reference middle) const;
  void forget(std::uint32_t member);

  template <class Archive>
  void visit(Archive& archive) {
    archive(standings_, last_middle_, flicker_, has_been_negative_);
  }

 private:
  // value = offset + ratio * middle, as a rule
  struct Standing {
    double ratio = 1;
    double offset = 0;
    double evidence = 0;  // the sizes of the middles that it was learnt from, added up
    double miss = 0;      // its usual distance from that
    double last_off = 0;  // on the group's scale
    std::uint32_t count = 0;
    bool was_zero = false;

    template <class Archive>
    void visit(Archive& archive) {
      archive(ratio, offset, evidence, miss, last_off, count, was_zero);
    }
  };
  // A member's value on the group's scale.
  struct Vote {
    double value;
    std::uint32_t member;
  };
  // The votes that are trusted.
  struct Core {
    double low = 0;
    double high = 0;
    double sum = 0;
    double count = 0;
    double spread = 0;
  };

  [[nodiscard]] std::vector<Vote> votes_in(const Slots::Slot& slot, std::size_t& stopped);
  [[nodiscard]] std::span<const Vote> closest_half(std::span<const Vote> sorted) const;
  [[nodiscard]] Core core_of(std::span<const Vote> sorted) const;
  [[nodiscard]] bool has_stopped(double value) const {
    return value == 0 && !has_been_negative_ && !has_small_counts();
  }
  // Then a zero is a value like any other.
  [[nodiscard]] bool has_small_counts() const { return flicker_ > 0.02; }
  void note_flicker(const Slots::Slot& slot);
  void learn(const Slots::Slot& slot, double middle, const Step& step);

  std::vector<Standing> standings_;
  double last_middle_ = 0;
  double flicker_ = 0;  // the share of members that leave zero as others go to it
  bool has_been_negative_ = false;
};

}  // namespace outlierd
