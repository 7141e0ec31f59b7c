#pragma once

#include "core/stream/intake/admission.hpp"

namespace outlierd {

// Notices a series that makes no use of most of its input.
class DropWatch {
 public:
  void note(Admission admission, bool is_of_file) {
    using enum Admission;
    constexpr float kMemory = 32;
    constexpr float kNegligible = 0.01F;
    constexpr std::uint8_t kUsedToRecover = 8;
    // Sending again loses nothing, unless a feed does nothing else.
    constexpr std::uint8_t kHarmlessRepeats = 64;
    const bool is_used = admission <= kCorrected;
    if (is_used) repeats_ = 0;
    if (is_used && share_ == 0) return;
    if (admission == kRepeated && !is_of_file && repeats_ < kHarmlessRepeats)
      return void(++repeats_);
    if (is_of_file && (admission == kRepeated || admission == kUncompared)) return;
    share_ += ((is_used ? 0.0F : 1.0F) - share_) / kMemory;
    used_ = is_used ? used_ + 1 : 0;
    if (used_ >= kUsedToRecover || share_ < kNegligible) *this = {};
    is_dropping_ = share_ > (is_dropping_ ? 0.25F : 0.5F);
    if (!is_used) cause_ = admission;
  }

  // What the last dropped observation was, while most are dropped.
  [[nodiscard]] std::optional<Admission> cause() const {
    return is_dropping_ ? std::optional(cause_) : std::nullopt;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(share_, used_, repeats_, is_dropping_, cause_);
    archive.require(cause_ <= Admission::kInvalid);
  }

 private:
  float share_ = 0;
  std::uint8_t used_ = 0;  // in a row
  std::uint8_t repeats_ = 0;
  bool is_dropping_ = false;
  Admission cause_ = Admission::kTaken;
};

}  // namespace outlierd
