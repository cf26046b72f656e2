#pragma once

// All that `cairn::slam` offers: the SLAM itself, and the reading of recordings. Start with `cairn::Slam`.

#include "core/slam/slam.hpp"
#include "drivers/input_error.hpp"
#include "drivers/play.hpp"
#include "drivers/recordings/recording.hpp"
