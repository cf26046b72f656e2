#pragma once

namespace cairn {

/// Starts `cairnd` on one mission again and again, and kills it outright at a random moment each time. Expects that
/// the store always opens, that it lacks at most the last two seconds that were published, and that the mission
/// resumes.
void expect_mission_to_survive_kills(int kills);

}  // namespace cairn
