#pragma once

#include <memory>

namespace outlierd {

// An optional value on the heap, for a large part that few series have. Copies are deep.
template <class Value>
class Boxed {
 public:
  Boxed() = default;
  Boxed(const Boxed& other) : value_(other ? std::make_unique<Value>(*other) : nullptr) {}
  Boxed(Boxed&&) noexcept = default;
  Boxed& operator=(const Boxed& other) {
    if (this != &other) *this = Boxed(other);
    return *this;
  }
  Boxed& operator=(Boxed&&) noexcept = default;
  ~Boxed() = default;

  // Makes the value if there is none.
  Value& ensure() { return value_ ? *value_ : *(value_ = std::make_unique<Value>()); }
  void reset() { value_.reset(); }

  explicit operator bool() const { return value_ != nullptr; }
  [[nodiscard]] const Value* get() const { return value_.get(); }
  const Value& operator*() const { return *value_; }
  Value& operator*() { return *value_; }
  const Value* operator->() const { return value_.get(); }
  Value* operator->() { return value_.get(); }

  template <class Archive>
  void visit(Archive& archive) {
    bool is_present = value_ != nullptr;
    archive(is_present);
    is_present ? archive(ensure()) : reset();
  }

 private:
  std::unique_ptr<Value> value_;
};

}  // namespace outlierd
