#include "cluster/runtime/clients/conversation.hpp"

#include "cluster/runtime/threads/shared_core.hpp"

namespace henge::runtime {
namespace {

class SessionConversation final : public Conversation, public SessionOwner {
 public:
  SessionConversation(SharedCore& shared, std::string requests)
      : shared_(shared), requests_(std::move(requests)) {}

  ~SessionConversation() override {
    SharedCore::Turn turn(shared_);
    while (!shared_.close_session(*this)) turn.wait(sleeper_);
    shared_.flush();
  }

  Result<void> read(std::string& bytes) override {
    SharedCore::Turn turn(shared_);
    while (true) {
      has_news_ = false;
      if (session && shared_.is_open()) run();
      if (interrupted_) return Error{Errc::closed, "the subscription has ended"};
      if (!shared_.is_open()) return shared_.refusal();
      if (!session) return Error{Errc::io, "the node has reopened its storage"};
      if (session->state() == cluster::Session::State::aborted) {
        return Error{Errc::io, "the node dropped the subscriber, and its log says why"};
      }
      session->take_output(bytes);
      if (!bytes.empty()) return {};
      while (!has_news_) turn.wait(sleeper_);
    }
  }

  void interrupt() override {
    const SharedCore::Turn turn(shared_);
    interrupted_ = true;
    wake();
  }

 private:
  void output_ready() override { wake(); }
  void resume_needed() override { wake(); }

  void wake() {
    has_news_ = true;
    sleeper_.wake();
  }

  void run() {
    session->run(reader_);
    while (reader_.empty() && reader_.error().empty() && !unsent_.empty()) {
      const std::span<char> space = reader_.space();
      const std::size_t size = unsent_.copy(space.data(), space.size());
      unsent_.remove_prefix(size);
      reader_.received(size);
      session->run(reader_);
    }
    shared_.flush();
  }

  SharedCore& shared_;
  const std::string requests_;
  std::string_view unsent_ = requests_;
  net::RequestReader reader_;

  // Under the lock.
  CoreLock::Sleeper sleeper_;
  bool has_news_ = false;
  bool interrupted_ = false;
};

}  // namespace

Result<std::unique_ptr<Conversation>> Conversation::open(SharedCore& shared, std::string requests) {
  // Made first, as its destructor takes a turn.
  auto conversation = std::make_unique<SessionConversation>(shared, std::move(requests));
  const SharedCore::Turn turn(shared);
  if (!shared.is_open()) return shared.refusal();
  shared.open_session(*conversation);
  return std::unique_ptr<Conversation>(std::move(conversation));
}

}  // namespace henge::runtime
