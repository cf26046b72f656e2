#pragma once

#include <map>

#include "drivers/recordings/recording_index.hpp"

namespace cairn {

// These add to the index's notices for all that they leave out, and throw `InputError` if too little is left.

/// Sorts one camera's images by time, and keeps the first of those with one stamp. `list` names it in messages.
void sort_by_time(std::vector<ListedImage>& images, const std::string& list, RecordingIndex& index);

/// `images` are in the order in which they were taken. Drops those whose stamps put them elsewhere: which stamp of
/// such a group is the true one cannot be known.
void drop_misplaced(std::vector<ListedImage>& images, const std::string& list, RecordingIndex& index);

/// Each camera's images are in order of time. They pair when their stamps are within a millisecond.
void pair_by_time(const std::array<std::vector<ListedImage>, 2>& cameras, const std::string& right_list,
                  RecordingIndex& index);

/// Images pair by their numbers. The left one numbered `first_number + n` was taken at the n-th time.
using NumberedImages = std::map<std::int64_t, std::string>;
void pair_by_number(const std::array<NumberedImages, 2>& cameras, const std::vector<std::int64_t>& times,
                    std::int64_t first_number, RecordingIndex& index);

}  // namespace cairn
