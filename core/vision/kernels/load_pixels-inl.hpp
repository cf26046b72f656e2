// Highway compiles this once for each target, so the guard toggles.
#if defined(CAIRN_LOAD_PIXELS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_LOAD_PIXELS_INL
#undef CAIRN_LOAD_PIXELS_INL
#else
#define CAIRN_LOAD_PIXELS_INL
#endif

#include <hwy/highway.h>

#include <cstdint>

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// One pixel into each float lane.
template <class Floats>
HWY_INLINE hn::Vec<Floats> load_pixels(Floats floats, const std::uint8_t* from) {
  const hn::Rebind<std::uint8_t, Floats> bytes;
  return hn::ConvertTo(floats, hn::PromoteTo(hn::RebindToSigned<Floats>(), hn::LoadU(bytes, from)));
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
