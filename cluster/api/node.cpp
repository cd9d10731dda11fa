// A Node: a runtime in this process, and a channel that calls it on the caller's own thread.
#include <fmt/core.h>

#include <algorithm>

#include "cluster/api/channel.hpp"
#include "cluster/runtime/clients/conversation.hpp"
#include "cluster/runtime/runtime.hpp"
#include "henge/henge.hpp"

namespace henge {
namespace {

using namespace std::chrono_literals;

class LocalFeed final : public api::Feed {
 public:
  explicit LocalFeed(std::unique_ptr<runtime::Conversation> conversation)
      : conversation_(std::move(conversation)) {}

  Result<net::Reply> next() override {
    while (true) {
      auto reply = reader_.next();
      if (!reply) return reply.error();
      if (*reply) return std::move(**reply);
      if (auto read = conversation_->read(bytes_); !read) return read.error();
      reader_.feed(bytes_);
    }
  }

  void interrupt() override { conversation_->interrupt(); }

 private:
  std::unique_ptr<runtime::Conversation> conversation_;
  std::string bytes_;
  net::ReplyReader reader_;
};

class LocalChannel final : public api::Channel {
 public:
  explicit LocalChannel(const std::shared_ptr<runtime::Runtime>& runtime)
      : Channel(runtime->request_timeout()), runtime_(runtime) {}

  Result<std::unique_ptr<api::Feed>> open_feed(std::string_view requests) override {
    auto conversation = runtime_->converse(std::string(requests));
    if (!conversation) return conversation.error();
    return std::make_unique<LocalFeed>(std::move(*conversation));
  }

 private:
  Result<void> exchange(const api::Pipeline& pipeline, std::span<net::Reply> replies) override {
    if (pipeline.unit_size == 1) return call_runtime(pipeline, replies);
    std::vector<net::Reply> all(pipeline.commands.size());
    if (auto called = call_runtime(pipeline, all); !called) return called;
    for (std::size_t i = 0; i < all.size(); ++i) {
      api::fold_reply(replies[i / pipeline.unit_size], std::move(all[i]));
    }
    return {};
  }

  /// Fills in a reply for each command.
  Result<void> call_runtime(const api::Pipeline& pipeline, std::span<net::Reply> replies) {
    if (pipeline.database == 0) return runtime_->call(pipeline.commands, replies);
    const std::string number = std::to_string(pipeline.database);
    const std::vector<std::string_view> enter{"SELECT", number};
    const std::vector<std::string_view> leave{"SELECT", "0"};
    // It is tried alone first, as commands that followed a refusal would run in the wrong database.
    std::vector<net::Arguments> commands{enter, leave};
    std::vector<net::Reply> all(commands.size());
    if (auto called = runtime_->call(commands, all); !called) return called;
    if (all[0].kind == net::Reply::Kind::error) return api::error_of(all[0], Errc::refused);

    commands.insert(commands.begin() + 1, pipeline.commands.begin(), pipeline.commands.end());
    all.assign(commands.size(), {});
    auto called = runtime_->call(commands, all);
    std::move(all.begin() + 1, all.end() - 1, replies.begin());
    return called;
  }

  std::shared_ptr<runtime::Runtime> runtime_;
};

}  // namespace

Result<Node> Node::open(NodeOptions options) {
  auto runtime = runtime::Runtime::open(std::move(options));
  if (!runtime) return runtime.error();
  return Node(std::move(*runtime));
}

Node::Node(std::shared_ptr<runtime::Runtime> runtime)
    : Store(std::make_shared<LocalChannel>(runtime)), runtime_(std::move(runtime)) {}

Node& Node::operator=(Node&& other) noexcept {
  if (this == &other) return *this;
  close();
  runtime_ = std::move(other.runtime_);
  Store::operator=(std::move(other));
  return *this;
}

Node::~Node() {
  close();
}

std::string Node::name() const {
  return runtime_->name();
}

std::string Node::address() const {
  return runtime_->address();
}

Result<void> Node::leave(AnyDuration timeout) {
  // An operator, or an earlier call that timed out, may have drained it already.
  auto begun = drain(name());
  const auto wait = std::clamp(timeout.milliseconds(), 0ms, begun ? api::longest_timeout : 0ms);
  if (const auto end = runtime_->wait_for_end(wait)) {
    close();
    return *end;
  }
  if (!begun) return begun;
  return Error{Errc::try_again, fmt::format("{} is still handing over its data", name())};
}

void Node::close() {
  if (runtime_) runtime_->close();
}

}  // namespace henge
