#pragma once

#include "core/multimap/window_solver.hpp"

namespace cairn {

/// The keyframe that the window will miss least: one whose landmarks are nearly all seen both before and after it,
/// as at a halt, or else the oldest. Never the newest.
std::size_t choose_leaving_keyframe(const Window& window);

/// Takes a keyframe out of the window and keeps what it knew in the prior.
///
/// With the oldest go the landmarks that it saw. One that is still followed stays with its newest observations,
/// as if it were a new one, so that no observation counts twice. Any other keyframe takes only its own
/// observations with it, and they are forgotten.
void marginalise_keyframe(Window& window, std::size_t leaving);

}  // namespace cairn
