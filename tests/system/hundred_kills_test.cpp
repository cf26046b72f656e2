#include <gtest/gtest.h>

#include "tests/system/random_kills.hpp"

TEST(RandomKills, AMissionSurvivesAHundred) { cairn::expect_mission_to_survive_kills(100); }
