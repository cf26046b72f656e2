#pragma once

#include <boost/container/static_vector.hpp>
#include <cstddef>

namespace cairn {

/// A vector whose storage is part of it, so that filling and copying it never allocates.
template <typename T, std::size_t Capacity>
using BoundedVector = boost::container::static_vector<T, Capacity>;

}  // namespace cairn
