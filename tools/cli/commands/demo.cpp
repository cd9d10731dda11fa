// `henge demo`: load a local cluster, grow it, shrink it and kill a node under a writer, and verify
// every key.
#include <algorithm>
#include <fstream>
#include <map>
#include <thread>

#include "henge/placement.hpp"
#include "net/address.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/display/waiting.hpp"
#include "tools/cli/files/file_io.hpp"
#include "tools/cli/load/batch_writer.hpp"
#include "tools/cli/process/interruption.hpp"
#include "tools/cli/process/local_cluster.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Contents = std::map<std::string, std::string>;

constexpr std::string_view word_list = "/usr/share/dict/words";
constexpr std::size_t writer_keys = 1000;
constexpr std::uint64_t max_repeats = 10;
constexpr std::size_t bar_width = 30;
constexpr auto settle_limit = 10min;

struct Flags {
  std::filesystem::path file = word_list;
  bool keep = false;
};

/// Each line as a key, with its number as the value.
Contents read_lines(const std::filesystem::path& path) {
  std::ifstream file(path);
  Contents lines;
  std::string line;
  for (std::size_t number = 1; std::getline(file, line); ++number) {
    if (line.ends_with('\r')) line.pop_back();
    if (!line.empty()) lines[line] = std::to_string(number);
  }
  if (!file.eof()) {
    const Error error = file_error("read", path);
    fail("{}{}", error.message, path == word_list ? "; install wamerican, or give --file" : "");
  }
  if (lines.empty()) fail("{} has no lines to load", path.string());
  return lines;
}

/// Writes and deletes without pause, and keeps `contents` up to date with what was acknowledged.
class Writer {
 public:
  /// With `repeats`, it sends a write again if a node died before it could say how that ended.
  Writer(Store& store, Contents& contents, bool repeats = false)
      : repeats_(repeats), thread_([this, &store, &contents](const std::stop_token& stop) {
          while (outcome_ && !stop.stop_requested()) step(store, contents);
        }) {}

  /// The line that sums up its work. Fails if a write did.
  std::string finish() {
    thread_.request_stop();
    thread_.join();
    if (!outcome_) fail("a write failed: {}", outcome_.error().message);
    const std::string errors =
        repeated_ == 0 ? "with no error" : fmt::format("and had to repeat {}", repeated_);
    return fmt::format("The writer made {} meanwhile, {}; the slowest took {} ms.",
                       counted(writes_, "write"), errors, slowest_ / 1ms);
  }

 private:
  void step(Store& store, Contents& contents) {
    const auto key = fmt::format("demo:{}", writes_ % writer_keys);
    const auto started = Clock::now();
    ++writes_;
    outcome_ = write(store, contents, key);
    while (!outcome_ && outcome_.error().code == Errc::uncertain && repeats_ &&
           repeated_ < max_repeats) {
      ++repeated_;
      outcome_ = write(store, contents, key);
    }
    slowest_ = std::max(slowest_, Clock::now() - started);
  }

  Result<void> write(Store& store, Contents& contents, const std::string& key) const {
    if (writes_ % 7 != 0) {
      contents[key] = std::to_string(writes_);
      return store.put(key, contents[key]);
    }
    contents.erase(key);
    const auto removed = store.remove(key);
    return removed ? Result<void>{} : removed.error();
  }

  const bool repeats_;
  std::uint64_t repeated_ = 0;
  Result<void> outcome_;
  std::uint64_t writes_ = 0;
  Clock::duration slowest_{};
  std::jthread thread_;
};

void announce(std::string_view step) {
  fmt::print("\n{}\n", styled(printable(step), Style::bold));
  std::fflush(stdout);
}

void print_holdings(const Status& before, const Status& after) {
  std::map<std::string, std::pair<std::uint32_t, std::uint32_t>> copies;
  for (const auto& member : before.members) copies[member.name].first = member.copies;
  for (const auto& member : after.members) copies[member.name].second = member.copies;
  TextTable table({"NODE", ">BEFORE", ">AFTER", "PARTITIONS HELD"});
  for (const auto& [name, held] : copies) {
    table.add({{name},
               {std::to_string(held.first)},
               {std::to_string(held.second)},
               {bar(held.second, after.partitions, bar_width), Style::cyan}});
  }
  fmt::print("{}", table.render("   "));
}

class Demo {
 public:
  explicit Demo(Contents contents) : contents_(std::move(contents)) {}

  void run(const Flags& flags) {
    announce("1. Starting nodes a, b and c");
    start();
    announce(fmt::format("2. Loading {}: each line is a key", flags.file.string()));
    const auto started = Clock::now();
    load();
    fmt::print("   {}, each on {}, in {:.1f} s.\n", counted(contents_.size(), "key"),
               counted(status_.replicas, "node"), seconds_since(started));

    Writer writer(*client_, contents_);
    announce("3. Joining node d, while a writer runs");
    rebalance([&] { cluster_.start("d"); }, 4);
    announce("4. Draining node b, while the writer goes on");
    rebalance([&] { client_->drain("b").value(); }, 3, "b");
    cluster_.await_exit("b");
    fmt::print("   {}\n", writer.finish());

    announce("5. Killing node a, the founder, while a writer runs");
    kill_founder();

    announce("6. Reading every key back");
    verify();
    if (flags.keep) keep_running();
  }

 private:
  void start() {
    for (const auto* name : {"a", "b", "c"}) cluster_.start(name);
    client_.emplace(Client::connect({cluster_.address()}).value());
    settle(3, {});
    for (const auto& member : status_.members) {
      fmt::print("   {}  {}  holds {} of {} partitions, {} as primary\n", member.name,
                 member.address, member.copies, status_.partitions, member.primaries);
    }
  }

  void load() {
    Progress progress("   Loading");
    BatchWriter writer(*client_);
    for (const auto& [key, value] : contents_) {
      fail_if_interrupted();
      writer.put(key, value).value();
      progress.show_keys(writer.written(), contents_.size());
    }
    writer.flush().value();
  }

  /// `change` leads to a cluster of this many members.
  void rebalance(const std::function<void()>& change, std::size_t members,
                 const std::string& leaver = {}) {
    const Status before = status_;
    const auto started = Clock::now();
    change();
    settle(members, leaver);

    print_holdings(before, status_);
    const auto [moved, minimum] = placement::movement(before.table, status_.table);
    fmt::print("   Moved {} of {} copies in {:.1f} s; the minimum is {}.\n", moved,
               before.partitions * before.replicas, seconds_since(started), minimum);
  }

  void kill_founder() {
    const std::uint32_t led = find_member(status_, "a")->primaries;
    Writer writer(*client_, contents_, true);
    const auto started = Clock::now();
    cluster_.kill("a");
    const auto replaced = [](const Status& now) {
      return now.keeper != "a" && find_member(now, "a")->copies == 0;
    };
    wait_for("   Failing over", replaced, {});
    fmt::print("   The others took over its {} after {:.1f} s, and {} is now the lead keeper.\n",
               counted(led, "primary", "primaries"), seconds_since(started), status_.keeper);

    const auto restarted = Clock::now();
    cluster_.restart("a");
    settle(3, {});
    fmt::print("   Started again, a caught up and took its share back in {:.1f} s.\n",
               seconds_since(restarted));
    fmt::print("   {}\n", writer.finish());
  }

  void settle(std::size_t members, const std::string& leaver) {
    const auto goal = [&](const Status& now) {
      return now.settled && now.members.size() == members;
    };
    wait_for("   Moving", goal, leaver);
  }

  void wait_for(const std::string& label, const std::function<bool(const Status&)>& goal,
                const std::string& leaver) {
    const auto deadline = Clock::now() + settle_limit;
    const auto give_up = [&] {
      fail_if_interrupted();
      cluster_.check_alive(leaver);
      return Clock::now() > deadline;
    };
    const auto status = await_status(*client_, label, goal, give_up);
    cluster_.check_alive(leaver);
    status_ = status.value();
    if (!goal(status_)) fail("the cluster did not settle");
  }

  void verify() {
    const std::size_t expected = contents_.size();
    for (const auto& scanned : client_->scan()) {
      fail_if_interrupted();
      const Entry& entry = scanned.value();
      const auto known = contents_.extract(entry.key);
      if (!known || known.mapped() != entry.value) {
        fail("the key {} should not be {}", excerpt(entry.key), excerpt(entry.value));
      }
    }
    if (!contents_.empty()) fail("{} lost", counted(contents_.size(), "key"));
    fmt::print("   {} {}: none lost, stale or revived.\n", styled("Verified", Style::green),
               counted(expected, "key"));
  }

  void keep_running() {
    const auto port = net::Address::parse(cluster_.address())->port;
    announce("The cluster runs until Ctrl-C. Try:");
    fmt::print(
        "   http://{0}/\n"
        "   redis-cli -p {1} get stone\n"
        "   henge status --watch --node {2}\n"
        "   henge serve --dir {3} --name e --listen 127.0.0.1:0 --join {2}\n",
        cluster_.dashboard(), port, cluster_.address(), (cluster_.dir() / "e").string());
    std::fflush(stdout);
    while (!interrupted) std::this_thread::sleep_for(100ms);
  }

  static double seconds_since(Clock::time_point start) {
    return std::chrono::duration<double>(Clock::now() - start).count();
  }

  Contents contents_;
  LocalCluster cluster_;
  std::optional<Client> client_;
  Status status_;
};

Exit run_demo(const Flags& flags) {
  constexpr std::string_view farewell = "\nThe nodes are stopped, and their data is removed.\n";
  Contents contents = read_lines(flags.file);
  catch_interruptions();
  try {
    Demo(std::move(contents)).run(flags);
  } catch (const std::exception&) {
    fmt::print("{}", farewell);
    throw;
  }
  fmt::print("{}", farewell);
  return Exit::done;
}

}  // namespace

void add_demo(Subcommand program) {
  auto demo = program.subcommand("demo", "Watch a local cluster load, grow, shrink and fail over");
  auto& flags = demo.state<Flags>();
  demo.option("--file", "FILE", "A text file, of which each line becomes a key", flags.file)
      .shown_default(flags.file);
  demo.flag("--keep", "Leave the cluster running at the end, until Ctrl-C", flags.keep);
  demo.action([&] { return run_demo(flags); });
}

}  // namespace henge::cli
