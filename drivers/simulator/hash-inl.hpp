// Highway includes this once for each target.
#if defined(CAIRN_SIMULATOR_HASH_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_SIMULATOR_HASH_INL
#undef CAIRN_SIMULATOR_HASH_INL
#else
#define CAIRN_SIMULATOR_HASH_INL
#endif

#include <hwy/highway.h>

#include <cstdint>

HWY_BEFORE_NAMESPACE();
namespace cairn::simulation::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using FloatTag = hn::CappedTag<float, 16>;
using BitsTag = hn::RebindToUnsigned<FloatTag>;
using IntTag = hn::RebindToSigned<FloatTag>;
using Floats = hn::Vec<FloatTag>;
using Bits = hn::Vec<BitsTag>;

HWY_INLINE Floats all(float value) { return hn::Set(FloatTag(), value); }
HWY_INLINE Bits all_bits(std::uint32_t value) { return hn::Set(BitsTag(), value); }
HWY_INLINE Floats saturate(Floats value) { return hn::Min(hn::Max(value, all(0)), all(1)); }

/// Wellons' "lowbias32": every bit of the result depends on every bit of `key`.
HWY_INLINE Bits scramble(Bits key) {
  key = hn::Mul(hn::Xor(key, hn::ShiftRight<16>(key)), all_bits(0x7FEB352DU));
  key = hn::Mul(hn::Xor(key, hn::ShiftRight<15>(key)), all_bits(0x846CA68BU));
  return hn::Xor(key, hn::ShiftRight<16>(key));
}

/// One of the four bytes of `bits`, spread evenly from `low` to `high`.
template <int Index>
HWY_INLINE Floats byte_between(Bits bits, float low, float high) {
  const auto byte = hn::BitCast(IntTag(), hn::And(hn::ShiftRight<8 * Index>(bits), all_bits(0xFFU)));
  return hn::MulAdd(hn::ConvertTo(FloatTag(), byte), all((high - low) / 255), all(low));
}

}  // namespace cairn::simulation::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
