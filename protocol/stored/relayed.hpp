#pragma once

#include <string>
#include <string_view>

#include "core/references/reference.hpp"
#include "protocol/stored/archive.hpp"

// What the journal's entries carry between series and collectors, besides a name, a time and a
// value. The record's checksum covers it.
namespace outlierd {

// Of an Entry::Role::kCopy.
struct CopyNote {
  enum class Cause : std::uint8_t {
    kObserved,
    kMade,  // by another collector
    kMadeOfHistory,
    kPromised,  // it is made, from observations that have reached this time
    kGone,      // the series has been dropped
  };

  std::uint64_t collector = 0;  // the hash of its name
  Cause cause = Cause::kObserved;

  template <class Archive>
  void visit(Archive& archive) {
    archive(collector, cause);
  }
};

// Of an Entry::Role::kReference, whose value is the entry's.
struct ReferenceNote {
  std::uint8_t place = 0;
  Reference reference = {};

  template <class Archive>
  void visit(Archive& archive) {
    archive(place, reference.spread, reference.ratio, reference.peers, reference.is_suspect,
            reference.have_others_stopped);
  }
};

// Of an Entry::Role::kDerived.
struct DerivedNote {
  bool history = false;
  Breakdown breakdown = {};

  template <class Archive>
  void visit(Archive& archive) {
    archive(history, breakdown);
  }
};

// A note of a few plain fields, of which there is one for each observation. It has the form that an
// archive would give it, without the cost of a string.
class ShortNote {
 public:
  ShortNote() = default;
  // Throws DamagedData.
  explicit ShortNote(std::string_view bytes) : size_(bytes.size()), reads_(true) {
    ArchiveReader::require(size_ <= bytes_.size());
    bytes.copy(bytes_.data(), size_);
  }

  template <Plain... Fields>
  void operator()(Fields&... fields) {
    constexpr std::size_t kSize = (sizeof fields + ...);
    static_assert(kSize <= kLongest);
    ArchiveReader::require(!reads_ || size_ == kSize);
    size_ = 0;
    (exchange(fields), ...);
  }
  [[nodiscard]] std::string_view bytes() const { return {bytes_.data(), size_}; }

 private:
  static constexpr std::size_t kLongest = 16;

  template <class Field>
  void exchange(Field& field) {
    if (!reads_) {
      std::memcpy(&bytes_[size_], &field, sizeof field);
    } else if constexpr (std::is_same_v<Field, bool>) {
      field = bytes_[size_] != 0;
    } else {
      std::memcpy(&field, &bytes_[size_], sizeof field);
    }
    size_ += sizeof field;
  }

  std::array<char, kLongest> bytes_{};
  std::size_t size_ = 0;
  bool reads_ = false;
};

template <class Note>
ShortNote encode_short(Note note) {
  ShortNote encoded;
  note.visit(encoded);
  return encoded;
}

// Throws DamagedData.
template <class Note>
Note decode_short(std::string_view bytes) {
  ShortNote encoded(bytes);
  Note note;
  note.visit(encoded);
  return note;
}

}  // namespace outlierd
