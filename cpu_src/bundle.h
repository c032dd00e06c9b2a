// Several vectors that go through each operation together.
//
// A long chain of operations on one vector fills the processor's queue while it waits for each
// result. The chains of a bundle alternate, so there is always work that is ready.
#pragma once

#include "tiles.h"

namespace vqmon::VQMON_ISA {

template <int N>
struct Bundle {
  Vec values[N];

  VQMON_INLINE Vec operator[](int n) const { return values[n]; }
};

template <int N, class Make>
VQMON_INLINE Bundle<N> bundle_of(Make&& make) {
  Bundle<N> made;
  unrolled<N>([&](auto n) VQMON_INLINE_LAMBDA { made.values[n] = make(n); });
  return made;
}

// So many vectors of a row make a bundle. More would not fit in the registers.
constexpr int kRun = kLanes == 16 ? 4 : 2, kRunColumns = kRun * kLanes;
using Run = Bundle<kRun>;

// Beside a bundle, a number stands for itself in every lane.
template <int N>
VQMON_INLINE Vec part(const Bundle<N>& bundle, int n) {
  return bundle[n];
}
VQMON_INLINE Vec part(float value, int) { return splat(value); }

// `operation` on the first vector of each argument, then on the second, and so on.
template <int N, class Operation, class... Others>
VQMON_INLINE Bundle<N> each(Operation operation, const Bundle<N>& first, const Others&... others) {
  return bundle_of<N>([&](int n)
                          VQMON_INLINE_LAMBDA { return operation(first[n], part(others, n)...); });
}

#define VQMON_FOR_BUNDLES(name, parameters, result)                                      \
  template <int N, class... Others>                                                      \
  VQMON_INLINE Bundle<N> name(const Bundle<N>& first, const Others&... others) {         \
    return each([] parameters VQMON_INLINE_LAMBDA { return result; }, first, others...); \
  }

VQMON_FOR_BUNDLES(plus, (Vec a, Vec b), a + b)
VQMON_FOR_BUNDLES(minus, (Vec a, Vec b), a - b)
VQMON_FOR_BUNDLES(times, (Vec a, Vec b), a* b)
VQMON_FOR_BUNDLES(over, (Vec a, Vec b), a / b)
VQMON_FOR_BUNDLES(mul_add, (Vec a, Vec b, Vec c), mul_add(a, b, c))
VQMON_FOR_BUNDLES(less_product, (Vec a, Vec b, Vec c), mul_add(-b, c, a))
VQMON_FOR_BUNDLES(squared, (Vec a), a* a)
VQMON_FOR_BUNDLES(square_root, (Vec a), square_root(a))
VQMON_FOR_BUNDLES(rough_quotient, (Vec a, Vec b), rough_quotient(a, b))
VQMON_FOR_BUNDLES(absolute, (Vec a), absolute(a))
VQMON_FOR_BUNDLES(at_least, (Vec a, Vec b), at_least(a, b))
VQMON_FOR_BUNDLES(at_most, (Vec a, Vec b), at_most(a, b))
VQMON_FOR_BUNDLES(within, (Vec a, Vec low, Vec high), at_most(at_least(a, low), high))
VQMON_FOR_BUNDLES(where_above, (Vec a, Vec limit, Vec above, Vec other), a > limit ? above : other)
#undef VQMON_FOR_BUNDLES

template <int N, class Other>
VQMON_INLINE Bundle<N> operator+(const Bundle<N>& a, const Other& b) {
  return plus(a, b);
}
template <int N, class Other>
VQMON_INLINE Bundle<N> operator-(const Bundle<N>& a, const Other& b) {
  return minus(a, b);
}
template <int N, class Other>
VQMON_INLINE Bundle<N> operator*(const Bundle<N>& a, const Other& b) {
  return times(a, b);
}

// The lowest power comes first.
template <int N, int Count>
VQMON_INLINE Bundle<N> polynomial(const Bundle<N>& x, const float (&terms)[Count]) {
  Bundle<N> sum = mul_add(x, terms[Count - 1], terms[Count - 2]);
  unrolled<Count - 2>([&](auto n)
                          VQMON_INLINE_LAMBDA { sum = mul_add(sum, x, terms[Count - 3 - n]); });
  return sum;
}

template <int N, class Sample>
VQMON_INLINE Bundle<N> load_bundle(const Sample* row) {
  return bundle_of<N>([&](int n) VQMON_INLINE_LAMBDA { return load(row + n * kLanes); });
}

template <int N>
VQMON_INLINE Vec sum_of(const Bundle<N>& bundle) {
  Vec sum = bundle[0];
  unrolled<N - 1>([&](int n) VQMON_INLINE_LAMBDA { sum += bundle[n + 1]; });
  return sum;
}

}  // namespace vqmon::VQMON_ISA
