// How the program helps someone who does not know it: suggestions, help and completion.
#include "tests/support/catch.hpp"

#include "tests/support/connection.hpp"
#include "tests/support/process.hpp"

namespace henge::test {
namespace {

TEST_CASE("a misspelt subcommand is blamed, and not the flags after it") {
  const auto [arguments, complaint] = GENERATE(table<Strings, std::string>({
      {{"stauts", "--node", free_address()}, "stauts is not a command: did you mean status?"},
      {{"GET", "k"}, "did you mean get?"},
      {{"keeper", "mvoe", "b"}, "did you mean move? (see `henge keeper --help`)"},
      {{"frobnicate"}, "frobnicate is not a command (see"},
      {{"help", "stauts"}, "did you mean status?"},
      {{"--node", free_address(), "status"}, "--node must follow the command"},
      {{"completion", "fish"}, "is not bash or zsh"},
  }));
  const Finished wrong = run_henge(arguments);
  CHECK(wrong.status == 2);
  CHECK(wrong.out.empty());
  CHECK_THAT(wrong.err, Contains(complaint));
}

TEST_CASE("help prints what --help does") {
  const Strings words = GENERATE(Strings(), Strings{"set"}, Strings{"keeper", "recover"});
  CHECK(output_of(run_henge(Strings{"help"} + words)) ==
        output_of(run_henge(words + Strings{"--help"})));
}

TEST_CASE("bash completes subcommands, flags and their choices") {
  const TempDir files;
  const auto script = files.write("script", output_of(run_henge({"completion", "bash"})) + R"(
    COMP_WORDS=(henge "$@") COMP_CWORD=$#
    compopt() { echo -n files; }
    _henge henge "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
    echo -n "${COMPREPLY[*]}")");
  const auto offer = [&](const Strings& words) {
    return output_of(run(Strings{"bash", script} + words));
  };
  CHECK(offer({"sta"}) == "status");
  CHECK(offer({"del"}) == "del delete");
  CHECK(offer({"keeper", "re"}) == "recover");
  CHECK(offer({"keeper", "recover", "--dr"}) == "--dry-run");
  CHECK(offer({"set", "status", "--tt"}) == "--ttl");
  CHECK(offer({"status", "--json", "--wa"}) == "--watch --wait");
  CHECK(offer({"serve", "--sync", ""}) == "everysec always");
  CHECK(offer({"serve", "--name", ""}).empty());
  CHECK(offer({"serve", "--dir", ""}) == "files");
  CHECK(offer({"backup", ""}) == "files");
}

TEST_CASE("zsh completes a line that is typed at its prompt") {
  const TempDir files;
  files.write("_henge", output_of(run_henge({"completion", "zsh"})));
  files.write(".zshrc", GENERATE(as<std::string>(), "fpath=($ZDOTDIR $fpath); compinit -D -u",
                                 "compinit -D -u; source $ZDOTDIR/_henge") +
                            "\nhenge() { print -r -- $* >>$ZDOTDIR/typed }\n");
  files.write(".zshenv", "autoload compinit\n");
  const auto typist = files.write("typist", R"(
    zmodload zsh/zpty
    zpty shell zsh -d -i
    zpty -w shell $'henge kee\trec\t--dry\t\nhenge serve --sync al\t\nexit'
    zpty -r shell)");
  output_of(run({"zsh", "-f", typist},
                {.environment = {"ZDOTDIR=" + files.path().string(), "TERM=xterm"}}));
  CHECK(read_file(files / "typed") == "keeper recover --dry-run\nserve --sync always\n");
}

}  // namespace
}  // namespace henge::test
