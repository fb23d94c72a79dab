// The program in a shell: help, completion, the man page, colour and pipes.
#include <catch2/catch.hpp>
#include <sstream>

#include "tests/support/files.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;
using Words = std::vector<std::string>;

Words first_fields(const std::string& text) {
  Words words;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) words.push_back(line.substr(0, line.find('\t')));
  return words;
}

Words offered(Words words, const std::string& folder = {}) {
  words.insert(words.begin(), "__complete");
  return first_fields(run_epipipe(words, folder).out);
}

Outcome in_shell(const std::string& shell, const std::string& script, const Scratch& folder) {
  const std::string programs = std::filesystem::path(program_path()).parent_path();
  return run_command({"env", "-u", "NO_COLOR", "TERM=xterm", "PATH=" + programs + ':' + std::getenv("PATH"),
                      "HOME=" + folder.path("home"), "FILES=" + source_path("cli/shell").string(), shell, "-c", script},
                     folder.path());
}

}  // namespace

TEST_CASE("every command and option is in the help, the man page and the manual") {
  const Scratch folder;
  const Outcome page = in_shell("bash", "epipipe __man | groff -man -ww -Tascii -P-cbou", folder);
  CHECK(page.err.empty());
  const std::string manual = read_file(source_path("docs/commands.md"));
  const std::string elsewhere = read_file(source_path("docs/backtest.md")) + read_file(source_path("docs/slurm.md")) +
                                read_file(source_path("docs/plugins.md"));
  const Words commands = offered({""});
  CHECK(commands.size() >= 12);
  for (const std::string& command : commands) {
    const Outcome help = run_epipipe({command, "--help"});
    CHECK(help.status == 0);
    CHECK_THAT(page.out, Contains("epipipe " + command));
    CHECK_THAT(manual, Contains("`epipipe " + command));
    for (const std::string& option : offered({command, "--"})) {
      CHECK_THAT(help.out, Contains(option));
      CHECK_THAT(page.out, Contains(option));
      INFO(command << ' ' << option);
      CHECK((manual + elsewhere).find(option) != std::string::npos);
    }
  }
}

TEST_CASE("completion knows names, back-ends, codes, variants and steps") {
  const Scratch folder;
  folder.write("m.epi", "const a = 1\nvariant low { const a = 0 }\nvariant high { const a = 2 }");
  folder.write("p.toml", "[steps.first]\n[steps.second]\n");
  CHECK(offered({"ex"}) == Words{"explain"});
  CHECK(offered({"run", "aus"}) == Words{"austria", ":files"});
  CHECK(offered({"fit", "aus"}) == Words{":files"});
  CHECK(offered({"fit", "--horizon", "7", "sir"}) == Words{"sirx", ":files"});
  CHECK(offered({"fit", "rt", "--backend", "nu"}) == Words{"nuts"});
  CHECK(offered({"fit", "rt", "--backend", "=", "nu"}) == Words{"nuts"});
  CHECK(offered({"fit", "rt", "--backend=nu"}) == Words{"--backend=nuts"});
  CHECK(offered({"fit", "rt", "--force", "--ba"}) == Words{"--backend"});
  CHECK(offered({"run", "austria", "--out", ""}) == Words{":folders"});
  CHECK(offered({"run", "austria", "--executor", ""}) == Words{"local", "slurm"});
  CHECK(offered({"new", "p"}) == Words{"pipeline", "plugin"});
  CHECK(offered({"explain", "rate-c"}) == Words{"rate-counts-source"});
  CHECK(offered({"show", "m.epi", "--variant", ""}, folder.path()) == Words{"low", "high"});
  CHECK(offered({"run", "p.toml", "--only", "s"}, folder.path()) == Words{"second"});
  CHECK(offered({"show", "p.toml", "--variant", ""}, folder.path()).empty());
}

TEST_CASE("bash, fish and zsh pass the completions on") {
  const Scratch folder;
  folder.write("auspices.toml", "");
  const Words expected{"austria", "auspices.toml"};
  const std::string bash = R"(source "$FILES/epipipe.bash"; COMP_WORDS=(epipipe run aus); COMP_CWORD=2; _epipipe
                              printf '%s\n' "${COMPREPLY[@]}")";
  CHECK(first_fields(in_shell("bash", bash, folder).out) == expected);
  const std::string fish = R"(source "$FILES/epipipe.fish"; complete -C 'epipipe run aus')";
  CHECK_THAT(first_fields(in_shell("fish", fish, folder).out), Catch::UnorderedEquals(expected));
  // Its helpers work only within the line editor, so these print what they are given.
  const std::string zsh = R"(compset() { }; _files() { print files }; _describe() { print -l "${(@P)2}" }
                             words=(epipipe run aus); CURRENT=3; () { source "$FILES/epipipe.zsh" })";
  CHECK(in_shell("zsh", zsh, folder).out == "files\naustria:shipped austria.toml\n");
}

TEST_CASE("colour and the pointer to explain appear only on a terminal") {
  const Scratch folder;
  folder.write("m.epi", "a = b");
  CHECK_THAT(in_shell("bash", "script -qc 'epipipe check m.epi' /dev/null </dev/null", folder).out,
             Contains("\x1B[") && Contains("`epipipe explain unknown-name`"));
  CHECK_THAT(in_shell("bash", "NO_COLOR=1 script -qc 'epipipe check m.epi' /dev/null </dev/null", folder).out,
             Contains("error[unknown-name]") && !Contains("\x1B["));
  CHECK_THAT(in_shell("bash", "epipipe check m.epi", folder).err, !Contains("\x1B[") && !Contains("explain"));
}

TEST_CASE("a closed pipe ends the program quietly, and a full disk does not") {
  const Scratch folder;
  for (const std::string command : {"explain", "schema", "show rt", "check rt --json", "--help"}) {
    CAPTURE(command);
    CHECK(in_shell("bash", "exec 3> >(:); wait $!; epipipe " + command + " >&3", folder).err.empty());
    const Outcome full = in_shell("bash", "epipipe " + command + " >/dev/full", folder);
    CHECK(full.status == 1);
    CHECK_THAT(full.err, Contains("error[system-error]"));
  }
}

TEST_CASE("a slip on the command line gets the likely fix") {
  const std::vector<std::pair<Words, std::string>> slips{
      {{"shwo", "rt"}, "did you mean `show`?"},
      {{"help"}, "`epipipe --help`"},
      {{"show", "rt", "--fromat", "svg"}, "did you mean `--format`?"},
      {{"show", "rt", "--format", "png"}, "svg"},
      {{"show", "austria"}, "shipped models"},
      {{"fit", "rt", "cases.csv"}, "`--data cases.csv`"},
      {{"fit", "rt", "--backend", "mcmc"}, "the back-ends are: "},
      {{"fit", "seir_diffusion", "--set", "gamma1=1"}, "`gamma1` is estimated"}};
  for (const auto& [words, help] : slips) {
    const Outcome outcome = run_epipipe(words);
    CHECK(outcome.status == 2);
    CHECK(outcome.out.empty());
    CHECK_THAT(outcome.err, Contains(help));
  }
}

TEST_CASE("a name with many levels does not push the others off the terminal") {
  const Scratch folder;
  folder.write("m.epi", "dim k = 1..50\noutput many = k\noutput last = 7");
  CHECK_THAT(run_epipipe({"simulate", "m.epi"}, folder.path()).out, Contains("\nlast ") && Contains("and 11 more"));
  folder.write("p.epi", "dim k = 1..50\nparam many[k] ~ Normal(0, 1)\noutput last = 7");
  CHECK_THAT(run_epipipe({"simulate", "p.epi"}, folder.path()).out, Contains("\nlast ") && Contains("and 47 more"));
}

TEST_CASE("an installation has the man page, the schema, the completions and the grammar") {
  const Scratch folder;
  const std::string build = std::filesystem::path(program_path()).parent_path().parent_path();
  REQUIRE(run_command({"env", "DESTDIR=" + folder.path(), "cmake", "--install", build, "--prefix", "/usr"}).status ==
          0);
  CHECK(read_file(folder.path("usr/share/man/man1/epipipe.1")) == run_epipipe({"__man"}).out);
  CHECK(read_file(folder.path("usr/share/epipipe/pipeline.schema.json")) == run_epipipe({"schema"}).out);
  for (const std::string file : {"bash-completion/completions/epipipe", "zsh/vendor-completions/_epipipe",
                                 "fish/vendor_completions.d/epipipe.fish", "epipipe/editor/package.json"})
    CHECK(std::filesystem::exists(folder.path("usr/share/" + file)));
}

}  // namespace epipipe::test
