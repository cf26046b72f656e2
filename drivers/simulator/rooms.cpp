#include "drivers/simulator/scenes.hpp"

#include "drivers/simulator/solids.hpp"

namespace cairn {
namespace {

/// Two rooms lie west of `kInnerX`, and a hall east of it. The start is in the southern room.
constexpr double kWestX = -1.5;
constexpr double kInnerX = 3;
constexpr double kEastX = 9.6;
constexpr double kSouthY = -2.2;
constexpr double kInnerY = 2;
constexpr double kPassageY = 4.7;
constexpr double kNorthY = 6.2;
constexpr double kCeilingM = 2.8;
constexpr double kUpperFloorM = 1.1;
constexpr double kDoorM = 1.2;

class Building {
 public:
  explicit Building(std::uint64_t seed) : random_(seed, RandomStream::kLayout) {
    scene.ambient_light = 0.45;
    add_floor_and_shell();
    add_wall(1, kInnerX, kSouthY, kNorthY, {random_.uniform(0.1, 0.8), random_.uniform(2.9, 3.7)});
    add_wall(0, kInnerY, kWestX, kInnerX, {random_.uniform(0.6, 1.8)});
    add_wall(0, kPassageY, kInnerX, kEastX, {random_.uniform(4, 4.8)});  // Behind it is the dead end.
    add_upper_floor();
    for (const Vector2& middle :
         {Vector2(-1, -1.7), Vector2(2.4, -1.7), Vector2(2.5, 5.7), Vector2(5.8, 2), Vector2(6.8, 4.2)}) {
      const Vector3 half_size = random_.between({0.15, 0.15, 0.15}, {0.3, 0.3, 0.4});
      const Pose T_world_box{random_attitude(5, random_), {middle.x(), middle.y(), 0.8 * half_size.z()}};
      add_box(scene, T_world_box, half_size, material());
    }
    constexpr int kPebbles = 40;
    for (int pebble = 0; pebble < kPebbles; ++pebble) {
      const Vector3 draw = random_.between({0.7, kSouthY, 0.02}, {kEastX, kNorthY, 0.05});
      add_stone(scene, {draw.x(), draw.y(), 0}, draw.z(), random_);
    }
    for (const Vector2& place : {Vector2(0.7, 0), Vector2(0.7, 4), Vector2(6, 1.5), Vector2(7, 5.5)})
      scene.lamps.push_back({{place.x(), place.y(), 2.4}, random_.uniform(1, 3)});
  }

  Scene scene;

 private:
  Material material() { return random_material(0.35, 0.7, random_); }

  void add_solid(const Vector3& low, const Vector3& high) {
    add_box(scene, {.translation = (low + high) / 2}, (high - low) / 2, material());
  }

  /// The floor is four slabs around a pit.
  void add_floor_and_shell() {
    constexpr double kPitM = 0.9;
    const Vector3 low(kWestX, kSouthY, -kPitM);
    const Vector3 high(kEastX, kNorthY, kCeilingM);
    add_box(scene, {.translation = (low + high) / 2}, (low - high) / 2, material());
    const Vector3 pit = random_.between({-0.6, 3.7, 0}, {-0.4, 4.2, 0});
    add_solid(low, {pit.x(), kNorthY, 0});
    add_solid({pit.x() + 1, kSouthY, -kPitM}, {kEastX, kNorthY, 0});
    add_solid({pit.x(), kSouthY, -kPitM}, {pit.x() + 1, pit.y(), 0});
    add_solid({pit.x(), pit.y() + 1, -kPitM}, {pit.x() + 1, kNorthY, 0});
  }

  /// Along that axis, at `across` on the other. The middles of its doors are in order.
  void add_wall(int axis, double across, double from, double to, std::vector<double> doors) {
    doors.push_back(to + kDoorM / 2);
    for (const double door : doors) {
      Vector3 low = Vector3(across, across, 0.06).array() - 0.06;
      Vector3 high = Vector3(across, across, kCeilingM).array() + 0.06;
      low[axis] = std::exchange(from, door + kDoorM / 2);
      high[axis] = door - kDoorM / 2;
      add_solid(low, high);
    }
  }

  /// A gallery along the hall's east wall, with no rail, over floor that the robot can drive on. A ramp along the
  /// south wall leads up to it.
  void add_upper_floor() {
    constexpr double kGalleryX = 7.8;
    constexpr double kRampY = kSouthY + 1.5;
    add_solid({kGalleryX, kSouthY, 0}, {kEastX, kRampY, kUpperFloorM});
    add_solid({kGalleryX, kRampY, kUpperFloorM - 0.1}, {kEastX, random_.uniform(2.4, 3.2), kUpperFloorM});
    const double foot = random_.uniform(4.2, 4.4);
    const Vector3 north_foot(foot, kRampY, 0);
    const Vector3 north_top(kGalleryX, kRampY, kUpperFloorM);
    scene.faces.push_back(
        make_face({{foot, kSouthY, 0}, {kGalleryX, kSouthY, kUpperFloorM}, north_top, north_foot}, material()));
    scene.faces.push_back(make_face({north_foot, north_top, {kGalleryX, kRampY, 0}}, material()));
  }

  SeededRandom random_;
};

}  // namespace

Scene make_rooms(std::uint64_t seed) { return Building(seed).scene; }

}  // namespace cairn
