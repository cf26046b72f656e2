#include "daemon/config/config.hpp"

#include <gmock/gmock.h>

#include "drivers/input_error.hpp"
#include "tests/support/scratch_folder.hpp"

namespace cairn {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class ConfigTest : public testing::Test {
 protected:
  Config load(const std::string& yaml, const std::vector<std::string>& assignments = {}) {
    std::vector<Setting> overrides;
    overrides.reserve(assignments.size());
    for (const std::string& text : assignments) overrides.push_back(parse_assignment(text, config_keys()));
    return load_config(folder.write("cairn.yaml", yaml), overrides);
  }

  std::string refusal(const std::string& yaml, const std::vector<std::string>& assignments = {}) {
    try {
      load(yaml, assignments);
    } catch (const InputError& error) {
      return error.what();
    }
    return "accepted";
  }

  ScratchFolder folder;
};

TEST_F(ConfigTest, AnEmptyFileOrSectionKeepsTheDefaults) {
  EXPECT_EQ(load("").work, WorkCounts{});
  EXPECT_THAT(load("---\n# nothing\npublish:\n").publish_endpoints,
              ElementsAre(kDefaultIpcEndpoint, kDefaultTcpEndpoint));
}

TEST_F(ConfigTest, ReadsEachKindOfValue) {
  const Config config = load(
      "work: {features: 120}\nbudget_ms: 7.5\nuse.imu: no\nframe: camera\nsim:\n  seed: 18446744073709551615\n"
      "publish:\n  endpoints:\n    - ipc:///a\n    - ipc:///b\n");
  EXPECT_EQ(config.work.features, 120);
  EXPECT_EQ(config.budget_ms, 7.5);
  EXPECT_FALSE(config.use_imu);
  EXPECT_EQ(config.frame, "camera");
  EXPECT_EQ(config.sim.seed, UINT64_MAX);
  EXPECT_THAT(config.publish_endpoints, ElementsAre("ipc:///a", "ipc:///b"));
}

TEST_F(ConfigTest, ReadsAFileAsWindowsSavesIt) {
  std::string utf16 = "\xFF\xFE";
  for (const char letter : std::string("work:\r\n  features: 120\r\n")) utf16 += {letter, '\0'};
  EXPECT_EQ(load(utf16).work.features, 120);
}

TEST_F(ConfigTest, PathsInAFileStartAtItsFolder) {
  const Config config = load("mask: {left: a.png}\nsource: run1\n", {"mask.right=b: #1.png"});
  EXPECT_EQ(config.mask_files[kLeft], folder.path() / "a.png");
  EXPECT_EQ(config.source, folder.path() / "run1");
  EXPECT_EQ(config.mask_files[kRight], "b: #1.png");
  EXPECT_EQ(load("source: sim").source, "sim");
}

TEST_F(ConfigTest, SetOverridesTheFile) {
  const Config config = load("work: {features: 120, hypotheses: 20}", {"work.features=90", "publish.endpoints=[a, b]"});
  EXPECT_EQ(config.work, (WorkCounts{.features = 90, .hypotheses = 20}));
  EXPECT_THAT(config.publish_endpoints, ElementsAre("a", "b"));
}

TEST_F(ConfigTest, AnUnknownKeyGetsItsLineAndTheNearOne) {
  EXPECT_THAT(refusal("\nwork:\n  featurs: 100"),
              HasSubstr("cairn.yaml:3: the key 'work.featurs' is not known; did you mean 'work.features'?"));
  EXPECT_THAT(refusal("pubish:\n  status_hz: 1"), HasSubstr("did you mean 'publish'?"));
  EXPECT_THAT(refusal("window_keyframes: 5"), HasSubstr("did you mean 'estimator.window_keyframes'?"));
  EXPECT_THAT(refusal("", {"budget=5"}), HasSubstr("did you mean 'budget_ms'?"));
  EXPECT_THAT(refusal("zzzzzzzz: 1"), testing::ContainsRegex("use one of: .*estimator.name"));
  EXPECT_THAT(refusal("estimator: multimap"), HasSubstr("is a section, not a key; use one of: estimator.name"));
}

TEST_F(ConfigTest, RefusesAKeyThatIsGivenTwice) {
  EXPECT_THAT(refusal("budget_ms: 1\nbudget_ms: 2"), HasSubstr("cairn.yaml:2: 'budget_ms' is given twice"));
  EXPECT_THAT(refusal("work.features: 70\nwork: {features: 80}"), HasSubstr("given twice"));
  EXPECT_THAT(refusal("", {"budget_ms=1", "budget_ms=2"}), HasSubstr("budget_ms was already set"));
  EXPECT_THAT(refusal("budget_ms: 1\n---\nbudget_ms: 2"), HasSubstr("second YAML document"));
}

TEST_F(ConfigTest, RefusesValuesThatDoNotFit) {
  for (const std::string value : {"59", "513", "100.5", "many", ".nan", "1e999", "''"}) {
    EXPECT_THAT(refusal("work.features: " + value), HasSubstr("give a whole number from 60 to 512")) << value;
  }
  EXPECT_THAT(refusal("budget_ms: 1,000"), HasSubstr("no commas"));
  EXPECT_THAT(refusal("budget_ms:"), HasSubstr("has no plain value"));
  EXPECT_THAT(refusal("budget_ms: [1]"), HasSubstr("cannot be a list"));
  EXPECT_THAT(refusal("sim.seed: -1"), HasSubstr("0 or more"));
  EXPECT_THAT(refusal("use.imu: maybe"), HasSubstr("true or false"));
  EXPECT_THAT(refusal("frame: camra"), HasSubstr("did you mean 'camera'?"));
  EXPECT_THAT(refusal("", {"budget_ms"}), HasSubstr("KEY=VALUE"));
}

TEST_F(ConfigTest, RefusesWhatIsNotAConfig) {
  EXPECT_THAT(refusal("work: {features: 100"), HasSubstr("not valid YAML"));
  EXPECT_THAT(refusal("budget_ms=5"), HasSubstr("not a 'key: value' line"));
  EXPECT_THAT(refusal(std::string(100'000, '[')), HasSubstr("over the limit"));
  EXPECT_THAT(refusal("work: &self {work: *self}"), HasSubstr("'work.work' is not known"));
  EXPECT_THAT(refusal(std::string(2 << 20, ' ')), HasSubstr("limit of 1 MiB"));
}

}  // namespace
}  // namespace cairn
