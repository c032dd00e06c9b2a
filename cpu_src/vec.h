// Vectors of floats, words and ints, and the few operations that differ between instruction sets.
// Arithmetic uses the compiler's own vector operators.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#else
#error "vqmon's kernels need x86-64 or aarch64"
#endif

// With every access checked, the unrolled windows would take many minutes to compile.
#if defined(__SANITIZE_ADDRESS__)
#define VQMON_INLINE_LAMBDA
#else
#define VQMON_INLINE_LAMBDA __attribute__((always_inline))
#endif
#define VQMON_INLINE inline VQMON_INLINE_LAMBDA

namespace vqmon::VQMON_ISA {

// Every section defines:
//   load(p)            kLanes samples as floats
//   load_words(p)      2 kLanes bytes as words
//   swap_pairs(v)      adjacent words, exchanged
//   byte_pairs(p)      the sums of 2 kLanes pairs of adjacent bytes
//   dot(a, b)          the sums of adjacent pairs of a * b
//   pair_sums(a, b)    the sums of adjacent lanes, of a and then of b
//   shift<N>(old, v)   v moved N lanes up, with the last N lanes of `old` coming in
//   mul_add(a, b, c)   a * b + c, rounded once except on SSE2
//   zip_low, zip_high  words of a and b in turn, from the first or the last four of every eight
//   pack(low, high)    ints as words, back in the order from before those two
//   lane_bits(m)       kBitsPerWord bits for each word of a comparison's result
//   max_abs, min_abs   the larger and the smaller magnitude

#if defined(__AVX512F__)

using Vec = __m512;
using Words = int16_t __attribute__((vector_size(64)));
using Ints = int32_t __attribute__((vector_size(64)));

// The unmasked forms of some intrinsics trip GCC 12's check for uninitialised values.
constexpr __mmask16 kAll = 0xFFFF;

VQMON_INLINE Vec ints_to_floats(__m512i v) { return _mm512_maskz_cvtepi32_ps(kAll, v); }
VQMON_INLINE __m256i load_half(const void* p) { return _mm256_loadu_si256((const __m256i*)p); }
VQMON_INLINE Vec load(const float* p) { return _mm512_loadu_ps(p); }
VQMON_INLINE Vec load(const uint8_t* p) {
  return ints_to_floats(_mm512_maskz_cvtepu8_epi32(kAll, _mm_loadu_si128((const __m128i*)p)));
}
VQMON_INLINE Vec load(const uint16_t* p) {
  return ints_to_floats(_mm512_maskz_cvtepu16_epi32(kAll, load_half(p)));
}
VQMON_INLINE Words load_words(const uint8_t* p) {
  return (Words)_mm512_cvtepu8_epi16(load_half(p));
}
VQMON_INLINE Words swap_pairs(Words v) {
  return (Words)_mm512_maskz_rol_epi32(kAll, (__m512i)v, 16);
}
VQMON_INLINE Words byte_pairs(const uint8_t* p) {
  return (Words)_mm512_maddubs_epi16(_mm512_loadu_si512(p), _mm512_set1_epi8(1));
}
VQMON_INLINE Ints dot(Words a, Words b) { return (Ints)_mm512_madd_epi16((__m512i)a, (__m512i)b); }
VQMON_INLINE Words zip_low(Words a, Words b) {
  return (Words)_mm512_unpacklo_epi16((__m512i)a, (__m512i)b);
}
VQMON_INLINE Words zip_high(Words a, Words b) {
  return (Words)_mm512_unpackhi_epi16((__m512i)a, (__m512i)b);
}
VQMON_INLINE Words pack(Ints low, Ints high) {
  return (Words)_mm512_packs_epi32((__m512i)low, (__m512i)high);
}
constexpr int kBitsPerWord = 1;
VQMON_INLINE uint64_t lane_bits(Words m) { return _mm512_movepi16_mask((__m512i)m); }
VQMON_INLINE Words magnitude(Words v) { return (Words)_mm512_abs_epi16((__m512i)v); }
VQMON_INLINE Vec pair_sums(Vec low, Vec high) {
  const __m512i even = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
  const __m512i odd = _mm512_add_epi32(even, _mm512_set1_epi32(1));
  return _mm512_permutex2var_ps(low, even, high) + _mm512_permutex2var_ps(low, odd, high);
}
template <int N>
VQMON_INLINE Vec shift(Vec old, Vec v) {
  return (Vec)_mm512_maskz_alignr_epi32(kAll, (__m512i)v, (__m512i)old, 16 - N);
}
VQMON_INLINE Vec mul_add(Vec a, Vec b, Vec c) { return _mm512_fmadd_ps(a, b, c); }
VQMON_INLINE Vec max_abs(Vec a, Vec b) { return _mm512_range_ps(a, b, 0b1011); }
VQMON_INLINE Vec min_abs(Vec a, Vec b) { return _mm512_range_ps(a, b, 0b1010); }

#elif defined(__AVX2__)

using Vec = __m256;
using Words = int16_t __attribute__((vector_size(32)));
using Ints = int32_t __attribute__((vector_size(32)));

VQMON_INLINE __m128i load_half(const void* p) { return _mm_loadu_si128((const __m128i*)p); }
VQMON_INLINE Vec load(const float* p) { return _mm256_loadu_ps(p); }
VQMON_INLINE Vec load(const uint8_t* p) {
  return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)p)));
}
VQMON_INLINE Vec load(const uint16_t* p) {
  return _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(load_half(p)));
}
VQMON_INLINE Words load_words(const uint8_t* p) {
  return (Words)_mm256_cvtepu8_epi16(load_half(p));
}
VQMON_INLINE Words swap_pairs(Words v) {
  const __m128i order = _mm_setr_epi8(2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13);
  return (Words)_mm256_shuffle_epi8((__m256i)v, _mm256_set_m128i(order, order));
}
VQMON_INLINE Words byte_pairs(const uint8_t* p) {
  return (Words)_mm256_maddubs_epi16(_mm256_loadu_si256((const __m256i*)p), _mm256_set1_epi8(1));
}
VQMON_INLINE Ints dot(Words a, Words b) { return (Ints)_mm256_madd_epi16((__m256i)a, (__m256i)b); }
VQMON_INLINE Words zip_low(Words a, Words b) {
  return (Words)_mm256_unpacklo_epi16((__m256i)a, (__m256i)b);
}
VQMON_INLINE Words zip_high(Words a, Words b) {
  return (Words)_mm256_unpackhi_epi16((__m256i)a, (__m256i)b);
}
VQMON_INLINE Words pack(Ints low, Ints high) {
  return (Words)_mm256_packs_epi32((__m256i)low, (__m256i)high);
}
constexpr int kBitsPerWord = 2;
VQMON_INLINE uint64_t lane_bits(Words m) { return uint32_t(_mm256_movemask_epi8((__m256i)m)); }
VQMON_INLINE Words magnitude(Words v) { return (Words)_mm256_abs_epi16((__m256i)v); }
VQMON_INLINE Vec pair_sums(Vec low, Vec high) {
  return (Vec)_mm256_permute4x64_pd((__m256d)_mm256_hadd_ps(low, high), 0b11011000);
}
template <int N>
VQMON_INLINE Vec shift(Vec old, Vec v) {
  const Vec middle = _mm256_permute2f128_ps(old, v, 0x21);
  if constexpr (N == 4) return middle;
  if constexpr (N < 4) return (Vec)_mm256_alignr_epi8((__m256i)v, (__m256i)middle, 16 - 4 * N);
  if constexpr (N > 4) return (Vec)_mm256_alignr_epi8((__m256i)middle, (__m256i)old, 32 - 4 * N);
}
VQMON_INLINE Vec mul_add(Vec a, Vec b, Vec c) { return _mm256_fmadd_ps(a, b, c); }
VQMON_INLINE Vec magnitude(Vec v) { return _mm256_andnot_ps(_mm256_set1_ps(-0.0f), v); }
VQMON_INLINE Vec max_abs(Vec a, Vec b) { return _mm256_max_ps(magnitude(a), magnitude(b)); }
VQMON_INLINE Vec min_abs(Vec a, Vec b) { return _mm256_min_ps(magnitude(a), magnitude(b)); }

#elif defined(__x86_64__)

using Vec = __m128;
using Words = int16_t __attribute__((vector_size(16)));
using Ints = int32_t __attribute__((vector_size(16)));

VQMON_INLINE __m128i load_half(const void* p) { return _mm_loadl_epi64((const __m128i*)p); }
VQMON_INLINE __m128i widen_bytes(__m128i v) { return _mm_unpacklo_epi8(v, _mm_setzero_si128()); }
VQMON_INLINE Vec words_to_floats(__m128i v) {
  return _mm_cvtepi32_ps(_mm_unpacklo_epi16(v, _mm_setzero_si128()));
}
VQMON_INLINE Vec load(const float* p) { return _mm_loadu_ps(p); }
VQMON_INLINE Vec load(const uint8_t* p) {
  int32_t bytes;
  std::memcpy(&bytes, p, sizeof bytes);
  return words_to_floats(widen_bytes(_mm_cvtsi32_si128(bytes)));
}
VQMON_INLINE Vec load(const uint16_t* p) { return words_to_floats(load_half(p)); }
VQMON_INLINE Words load_words(const uint8_t* p) { return (Words)widen_bytes(load_half(p)); }
VQMON_INLINE Words swap_pairs(Words v) {
  return (Words)_mm_shufflehi_epi16(_mm_shufflelo_epi16((__m128i)v, 0b10110001), 0b10110001);
}
VQMON_INLINE Words byte_pairs(const uint8_t* p) {
  const __m128i bytes = _mm_loadu_si128((const __m128i*)p);
  return ((Words)bytes & 0xFF) + (Words)_mm_srli_epi16(bytes, 8);
}
VQMON_INLINE Ints dot(Words a, Words b) { return (Ints)_mm_madd_epi16((__m128i)a, (__m128i)b); }
VQMON_INLINE Words zip_low(Words a, Words b) {
  return (Words)_mm_unpacklo_epi16((__m128i)a, (__m128i)b);
}
VQMON_INLINE Words zip_high(Words a, Words b) {
  return (Words)_mm_unpackhi_epi16((__m128i)a, (__m128i)b);
}
VQMON_INLINE Words pack(Ints low, Ints high) {
  return (Words)_mm_packs_epi32((__m128i)low, (__m128i)high);
}
constexpr int kBitsPerWord = 2;
VQMON_INLINE uint64_t lane_bits(Words m) { return _mm_movemask_epi8((__m128i)m); }
VQMON_INLINE Words magnitude(Words v) { return (Words)_mm_max_epi16((__m128i)v, (__m128i)-v); }
VQMON_INLINE Vec pair_sums(Vec low, Vec high) {
  return _mm_shuffle_ps(low, high, 0b10001000) + _mm_shuffle_ps(low, high, 0b11011101);
}
template <int N>
VQMON_INLINE Vec shift(Vec old, Vec v) {
  return (Vec)_mm_or_si128(_mm_slli_si128((__m128i)v, 4 * N),
                           _mm_srli_si128((__m128i)old, 16 - 4 * N));
}
VQMON_INLINE Vec mul_add(Vec a, Vec b, Vec c) { return a * b + c; }
VQMON_INLINE Vec magnitude(Vec v) { return _mm_andnot_ps(_mm_set1_ps(-0.0f), v); }
VQMON_INLINE Vec max_abs(Vec a, Vec b) { return _mm_max_ps(magnitude(a), magnitude(b)); }
VQMON_INLINE Vec min_abs(Vec a, Vec b) { return _mm_min_ps(magnitude(a), magnitude(b)); }

#else

using Vec = float32x4_t;
using Words = int16x8_t;
using Ints = int32x4_t;

VQMON_INLINE Vec words_to_floats(uint16x4_t v) { return vcvtq_f32_u32(vmovl_u16(v)); }
VQMON_INLINE Vec load(const float* p) { return vld1q_f32(p); }
VQMON_INLINE Vec load(const uint8_t* p) {
  uint32_t bytes;
  std::memcpy(&bytes, p, sizeof bytes);
  return words_to_floats(vget_low_u16(vmovl_u8(vcreate_u8(bytes))));
}
VQMON_INLINE Vec load(const uint16_t* p) { return words_to_floats(vld1_u16(p)); }
VQMON_INLINE Words load_words(const uint8_t* p) { return (Words)vmovl_u8(vld1_u8(p)); }
VQMON_INLINE Words swap_pairs(Words v) { return vrev32q_s16(v); }
VQMON_INLINE Words byte_pairs(const uint8_t* p) { return (Words)vpaddlq_u8(vld1q_u8(p)); }
VQMON_INLINE Ints dot(Words a, Words b) {
  return vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
}
VQMON_INLINE Words zip_low(Words a, Words b) { return vzip1q_s16(a, b); }
VQMON_INLINE Words zip_high(Words a, Words b) { return vzip2q_s16(a, b); }
VQMON_INLINE Words pack(Ints low, Ints high) { return vqmovn_high_s32(vqmovn_s32(low), high); }
constexpr int kBitsPerWord = 8;
VQMON_INLINE uint64_t lane_bits(Words m) { return (uint64_t)vmovn_s16(m); }
VQMON_INLINE Words magnitude(Words v) { return vabsq_s16(v); }
VQMON_INLINE Vec pair_sums(Vec low, Vec high) { return vpaddq_f32(low, high); }
template <int N>
VQMON_INLINE Vec shift(Vec old, Vec v) {
  return vextq_f32(old, v, 4 - N);
}
VQMON_INLINE Vec mul_add(Vec a, Vec b, Vec c) { return vfmaq_f32(c, a, b); }
VQMON_INLINE Vec max_abs(Vec a, Vec b) { return vmaxq_f32(vabsq_f32(a), vabsq_f32(b)); }
VQMON_INLINE Vec min_abs(Vec a, Vec b) { return vminq_f32(vabsq_f32(a), vabsq_f32(b)); }

#endif

constexpr int kLanes = sizeof(Vec) / sizeof(float);
constexpr int kWords = 2 * kLanes;

// For sums that may wrap.
using UnsignedWords = uint16_t __attribute__((vector_size(sizeof(Vec))));
using UnsignedInts = uint32_t __attribute__((vector_size(sizeof(Vec))));

VQMON_INLINE Vec divide(Vec a, Vec b) {
#if defined(__AVX512F__)
  // The divider takes a quarter of a vector at a time. One Newton step on a 14-bit reciprocal is
  // quicker, and as exact as a float: a / a is still 1.
  const Vec reciprocal = _mm512_maskz_rcp14_ps(kAll, b), rough = a * reciprocal;
  return _mm512_fmadd_ps(_mm512_fnmadd_ps(rough, b, a), reciprocal, rough);
#else
  return a / b;
#endif
}

VQMON_INLINE Vec square_root(Vec v) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_ps(kAll, v);
#elif defined(__AVX2__)
  return _mm256_sqrt_ps(v);
#elif defined(__x86_64__)
  return _mm_sqrt_ps(v);
#else
  return vsqrtq_f32(v);
#endif
}

// One instruction each, which the compiler does not make of a comparison with a constant.
#if defined(__AVX512F__)
VQMON_INLINE Vec at_least(Vec v, Vec low) { return _mm512_maskz_max_ps(kAll, v, low); }
VQMON_INLINE Vec at_most(Vec v, Vec high) { return _mm512_maskz_min_ps(kAll, v, high); }
#elif defined(__AVX2__)
VQMON_INLINE Vec at_least(Vec v, Vec low) { return _mm256_max_ps(v, low); }
VQMON_INLINE Vec at_most(Vec v, Vec high) { return _mm256_min_ps(v, high); }
#elif defined(__x86_64__)
VQMON_INLINE Vec at_least(Vec v, Vec low) { return _mm_max_ps(v, low); }
VQMON_INLINE Vec at_most(Vec v, Vec high) { return _mm_min_ps(v, high); }
#else
VQMON_INLINE Vec at_least(Vec v, Vec low) { return vmaxq_f32(v, low); }
VQMON_INLINE Vec at_most(Vec v, Vec high) { return vminq_f32(v, high); }
#endif

// Within 6e-5 of its value.
VQMON_INLINE Vec rough_quotient(Vec a, Vec b) {
#if defined(__AVX512F__)
  return a * _mm512_maskz_rcp14_ps(kAll, b);
#else
  return a / b;
#endif
}

VQMON_INLINE Vec splat(float value) { return value - Vec{}; }
VQMON_INLINE void store(float* p, Vec v) { std::memcpy(p, &v, sizeof v); }
VQMON_INLINE void store(int16_t* p, Words v) { std::memcpy(p, &v, sizeof v); }
VQMON_INLINE Vec to_floats(Ints v) { return __builtin_convertvector(v, Vec); }

// For `dot`: so much of each pair's first word, and of its second.
VQMON_INLINE Words weights_of(int first, int second) {
  return (Words)(Ints{} + int(uint16_t(first) | uint32_t(second) << 16));
}

VQMON_INLINE Words load_words(const int16_t* p) {
  Words v;
  std::memcpy(&v, p, sizeof v);
  return v;
}

VQMON_INLINE Words load_words(const uint16_t* p) { return load_words((const int16_t*)p); }

// The sums of 2x2 samples from two rows. Those of bytes stay words, and all others are floats.
VQMON_INLINE Words quad_sums(const uint8_t* a, const uint8_t* b) {
  return byte_pairs(a) + byte_pairs(b);
}

VQMON_INLINE Vec quad_sums(const int16_t* a, const int16_t* b) {
  return to_floats(dot(load_words(a) + load_words(b), Words{} + 1));
}

template <class Sample>
VQMON_INLINE Vec quad_sums(const Sample* a, const Sample* b) {
  return pair_sums(load(a) + load(b), load(a + kLanes) + load(b + kLanes));
}

template <class Body, int... Index>
VQMON_INLINE void unrolled(Body&& body, std::integer_sequence<int, Index...>) {
  (body(std::integral_constant<int, Index>{}), ...);
}

// Calls body(0) .. body(Count - 1) with compile-time indices.
template <int Count, class Body>
VQMON_INLINE void unrolled(Body&& body) {
  unrolled(body, std::make_integer_sequence<int, Count>{});
}

// The vectors last seen along a row, so that a lane can read up to `Reach` columns to its left.
template <int Reach>
struct Trail {
  static constexpr int kKept = (Reach + kLanes - 1) / kLanes;
  Vec kept[kKept];

  template <int Columns>
  VQMON_INLINE Vec left(Vec current) const {
    constexpr int whole = Columns / kLanes, part = Columns % kLanes;
    Vec nearer = current;
    if constexpr (whole > 0) nearer = kept[whole - 1];
    if constexpr (part > 0) return shift<part>(kept[whole], nearer);
    return nearer;
  }

  VQMON_INLINE void push(Vec current) {
    for (int i = kKept - 1; i > 0; --i) kept[i] = kept[i - 1];
    kept[0] = current;
  }

  // Returns the values `Reach` columns to the left, and moves on.
  VQMON_INLINE Vec delay(Vec current) {
    const Vec earlier = left<Reach>(current);
    push(current);
    return earlier;
  }
};

}  // namespace vqmon::VQMON_ISA
