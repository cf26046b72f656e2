#include <rapidcheck.h>

#include "drivers/text/decimal.hpp"
#include "drivers/text/text_table.hpp"
#include "tests/support/input_files.hpp"

namespace cairn {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using namespace std::string_literals;

std::vector<double> numbers_in(const std::string& bytes) {
  const ScratchFolder folder;
  std::vector<double> numbers;
  for (TextTable table(folder.write("table.csv", bytes)); table.next_row();) {
    for (std::size_t column = 0; column < table.size(); ++column) numbers.push_back(table.number(column));
  }
  return numbers;
}

std::string as_utf16(const std::string& ascii, bool little_endian) {
  std::string bytes;
  for (const char letter : ascii) bytes += little_endian ? std::string{letter, '\0'} : std::string{'\0', letter};
  return bytes;
}

TEST(Decimal, KeepsEveryNanosecondOfADate) {
  EXPECT_EQ(parse_scaled("1403636584.763555584", 9), 1403636584763555584);
  EXPECT_EQ(parse_scaled("1.403636584763555585e+09", 9), 1403636584763555585);
  EXPECT_EQ(parse_scaled("1.000000e-01", 9), 100'000'000);
  EXPECT_EQ(parse_scaled("-,5", 9), -500'000'000);
  EXPECT_EQ(parse_scaled("0.0000000015", 9), 2);
  EXPECT_EQ(parse_scaled("1e-30", 9), 0);
  EXPECT_EQ(format_seconds(-1), "-0.000000001");
}

TEST(Decimal, RefusesWhatIsNoFiniteNumberOrDoesNotFit) {
  for (const char* text : {"", "-", "nan", "inf", "1e999", "1.2.3", "0x10", "1 m", "+-1"}) {
    EXPECT_FALSE(parse_number(text)) << text;
    EXPECT_FALSE(parse_scaled(text, 9)) << text;
  }
  EXPECT_FALSE(parse_scaled("9300000000", 9));
}

TEST(Decimal, ReadsBackAnyTimeThatItWrote) {
  setenv("RC_PARAMS", "seed=1", 0);
  EXPECT_TRUE(rc::check([](std::int64_t bits) {
    const std::int64_t time = bits / 2;
    RC_ASSERT(parse_scaled(format_seconds(time), 9).value_or(-time - 1) == time);
  }));
}

TEST(TextTable, ReadsAFileAsOtherProgramsSaveIt) {
  const std::string clean = "#t,x\n1,2.5\n3,-4.5\n";
  for (const std::string& bytes :
       {clean, "\xEF\xBB\xBF" + clean, "\xFF\xFE" + as_utf16(clean, true), "\xFE\xFF" + as_utf16(clean, false),
        as_utf16(clean, true), "t,x\r\n1,2.5\r\n3,-4.5"s, "1,2.5\r3,-4.5\r"s, "t;x\n1;2,5;\n;;\n3;-4,5;\n"s,
        "2024 trial run\n\nt x\n1 2,5\n\n3\t -4,5 # last\n"s, "\"1\",\"2.5\"\n\"3\",\"\u22124.5\"\n"s,
        "Gel\xE4nde\nt,x\n1, 2.5\nt,x\n3, -4.5\n"s}) {
    EXPECT_THAT(numbers_in(bytes), ElementsAre(1, 2.5, 3, -4.5)) << bytes;
  }
}

TEST(TextTable, NamesTheLineAndColumnOfABadField) {
  EXPECT_THAT(refusal_of([] { numbers_in("#t,x\n\n1,2\n3,nan\n"); }),
              HasSubstr("table.csv: line 4: column 2 is \"nan\""));
  EXPECT_THAT(refusal_of([] { numbers_in("1,,3\n"); }), HasSubstr("line 1: column 2"));
  EXPECT_THAT(refusal_of([] { numbers_in("1,2,#N/A\n"); }), HasSubstr("line 1: column 3"));
}

TEST(TextTable, DoesNotTakeASpoiltFirstRowForATitle) {
  EXPECT_THAT(refusal_of([] { numbers_in("n/a 1 2 3 4 5 6 7\n"); }), HasSubstr("line 1: column 1"));
  EXPECT_THAT(refusal_of([] { numbers_in("n/a,1403636584.png\n"); }), HasSubstr("line 1: column 1"));
}

TEST(TextTable, RefusesAStampThatASpreadsheetRounded) {
  TextTable table("data.csv", "1.40364E+18,a.png\n"s);
  ASSERT_TRUE(table.next_row());
  EXPECT_THAT(refusal_of([&] { std::ignore = table.integer(0); }), HasSubstr("all its digits"));
}

TEST(TextFile, RefusesWhatIsAbsentBinaryOrTooLong) {
  const ScratchFolder folder;
  const auto refusal = [](const std::filesystem::path& path) {
    return refusal_of([&] { read_text(path, kMebibyte); });
  };
  EXPECT_THAT(refusal(folder.path() / "absent"), HasSubstr("No such file"));
  EXPECT_THAT(refusal(folder.path()), HasSubstr("is a folder"));
  EXPECT_THAT(refusal(folder.write("a.gz", "\x1F\x8B\x08\0\0\0"s)), HasSubstr("binary"));
  EXPECT_THAT(refusal(folder.write("odd", "\xFF\xFEx\0y"s)), HasSubstr("not valid UTF-16"));
  EXPECT_THAT(refusal(folder.write("long", std::string(kMebibyte + 1, '1'))), HasSubstr("limit of 1 MiB"));
}

}  // namespace
}  // namespace cairn
