#include "drivers/recordings/trajectory_file.hpp"

#include "tests/support/input_files.hpp"

namespace cairn {
namespace {

using testing::HasSubstr;

Trajectory read(std::string_view text) { return read_trajectory(ScratchFolder().write("poses.txt", text)); }

TEST(TrajectoryFile, ReadsOnePoseFromEveryForm) {
  struct Form {
    const char* text;
    StampKind kind;
    std::int64_t stamp;
  };
  constexpr TimeNs kDate = 1403636584763555584;
  const Pose expected{Quaternion(0.8, 0, 0, 0.6), {1, 2, 3}};
  for (const auto& [text, kind, stamp] : {
           Form{"1403636584.763555584 1 2 3 0 0 0.6 0.8", StampKind::kTime, kDate},
           Form{"1403636584763555584.000000 1 2 3 0 0 0.6 0.8", StampKind::kTime, kDate},
           Form{"1403636584763555584,1,2,3,0.8,0,0,0.6", StampKind::kTime, kDate},
           Form{"5,1,2,3,0.8,0,0,0.6,0,0,0,0,0,0,0,0,0", StampKind::kTime, 5},
           Form{"qw,qx,qy,qz,time,x,y,z\n0.8,0,0,0.6,5,1,2,3", StampKind::kTime, 5'000'000'000},
           Form{"t [ms] x [mm] y [mm] z [cm] qw qx qy qz\n5 1000 2000 300 0.8 0 0 0.6", StampKind::kTime, 5'000'000},
           Form{"% Zeit posX posY posZ oriX oriY oriZ oriW\n5 1 2 3 0 0 0.6 0.8", StampKind::kTime, 5'000'000'000},
           Form{"qw;qx;qy;qz;time;x;y;z;\n-;-;-;-;s;m;m;m;\n0.8;0;0;0.6;5;1;2;3;0", StampKind::kTime, 5'000'000'000},
           Form{"0.28 -0.96 0 1 0.96 0.28 0 2 0 0 1 3", StampKind::kFrame, 0},
           Form{"7 0.28 -0.96 0 1 0.96 0.28 0 2 0 0 1 3", StampKind::kFrame, 7},
           Form{"0.5 0.28 -0.96 0 1 0.96 0.28 0 2 0 0 1 3", StampKind::kTime, 500'000'000},
       }) {
    const Trajectory trajectory = read(text);
    EXPECT_EQ(trajectory.stamps, kind) << text;
    EXPECT_EQ(trajectory.poses.at(0).stamp, stamp) << text;
    EXPECT_LT(pose_error(trajectory.poses.at(0).T_world_body, expected).norm(), 1e-12) << text;
  }
}

TEST(TrajectoryFile, SaysWhenItPassesOverAHeaderOrACutRow) {
  std::vector<std::string> notices;
  const ScratchFolder folder;
  EXPECT_EQ(read_trajectory(folder.write("poses", "t,x,y,z,q1,q2,q3,q4\n1,0,0,0,0,0,0,1\n2,0,0"), notices).poses.size(),
            1);
  EXPECT_THAT(notices,
              testing::ElementsAre(HasSubstr("assumed to be time, x, y, z, qx, qy, qz, qw"), HasSubstr("cut short")));
}

TEST(TrajectoryFile, WritesExactStamps) {
  EXPECT_EQ(
      tum_line(1403636584003555584, {Quaternion(0.8, 0, 0, 0.6), {1, -2, 3}}),
      "1403636584.003555584 1.000000000 -2.000000000 3.000000000 0.000000000 0.000000000 0.600000000 0.800000000\n");
}

TEST(TrajectoryFile, SortsAndKeepsTheFirstOfARepeatedStamp) {
  const Trajectory trajectory = read("2 1 0 0 0 0 0 1\n1 2 0 0 0 0 0 1\n2 3 0 0 0 0 0 1\n");
  ASSERT_EQ(trajectory.poses.size(), 2);
  EXPECT_EQ(trajectory.poses[0].T_world_body.translation.x(), 2);
  EXPECT_EQ(trajectory.poses[1].T_world_body.translation.x(), 1);
}

TEST(TrajectoryFile, RefusesEachFaultWithItsCause) {
  for (const auto& fault : {std::pair{"# nothing\n", "no poses"},
                            {"1 2 3 4\n", "4 columns"},
                            {"1 0 0 0 0 0 0 0\n", "quaternion has length 0"},
                            {"1 0 0 0 0 0 0 1\n2 0 0 0 0 0\n", "line 2"},
                            {"q1,q2,q3,q4,time,x,y,z\n0,0,0,1,5,1,2,3\n", "names no column as qx, qy, qz, qw"},
                            {"1,0,0,0,0,0,0,1\n#N/A,0,0,0,0,0,0,1\n", "line 2: column 1"},
                            {"1 1e300 0 0 0 0 0 1\n", "over 1e9 m"},
                            {"2 0 0 0 0 2 0 0 0 0 2 0\n", "not a rigid transform"},
                            {"1 0 0 0 0 0 0 1\n1 1 0 0 0 0 0 1\n1 2 0 0 0 0 0 1\n", "stamps repeat"}}) {
    EXPECT_THAT(refusal_of([&] { read(fault.first); }), HasSubstr(fault.second));
  }
}

}  // namespace
}  // namespace cairn
