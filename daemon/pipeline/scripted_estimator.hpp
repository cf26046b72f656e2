#pragma once

#include "core/estimators/estimator.hpp"
#include "drivers/recordings/bags/black_box.hpp"

namespace cairn {

/// Has `estimator` repeat a live run to the bit, whatever the pipeline around it decides: it gets the samples, the
/// work counts and the refinements when the black box says that it did. For stages that run in order on one thread.
/// `black_box` must outlive the result.
Estimator follow_script(Estimator estimator, const BlackBox& black_box);

}  // namespace cairn
