#pragma once

#include <list>
#include <optional>
#include <span>

#include "daemon/pipeline/stage.hpp"
#include "daemon/program/stage_thread.hpp"

namespace cairn {

/// These are called on the thread that starts the others.
struct ThreadHooks {
  std::function<void(std::span<StageThread* const>)> on_start{};
  std::function<Instant(std::span<StageThread* const>)> watch{};  ///< Again and again. Returns when at the latest.
  std::function<bool()> is_over{};                                ///< Whenever the stop's wakeup is notified.
  std::function<void()> on_ending{};                              ///< Before the stages finish what they hold.
};

struct Route {
  Wakeup* reader = nullptr;    ///< Is woken by each item.
  Wakeup* writer = nullptr;    ///< Is woken when there is room again.
  const char* name = nullptr;  ///< With one, the channel's overflows are in the statistics.
};

/// Owns stages and the channels between them, and gives each stage a thread. It knows nothing of what they do.
class StageGraph {
 public:
  enum class Role {
    kWorker,   ///< At the end it finishes what it was given.
    kCapture,  ///< It is stopped first.
    kFeed,     ///< It is stopped with capture. It may be slow, so no worker waits for that.
  };

  /// The place of a stage, which its channels can name before it is made.
  struct Node {
    std::string name;
    Role role = Role::kWorker;
    Wakeup wakeup{};
    std::unique_ptr<Stage> stage{};
    std::optional<StageThread> thread{};

    template <typename Kind, typename... Arguments>
    Kind& make(Arguments&&... arguments) {
      stage = std::make_unique<Kind>(std::forward<Arguments>(arguments)...);
      return static_cast<Kind&>(*stage);
    }
  };

  StageGraph() = default;
  StageGraph(const StageGraph&) = delete;
  StageGraph& operator=(const StageGraph&) = delete;
  /// All threads end before any stage does, and all stages before any wakeup.
  ~StageGraph();

  /// Workers end in the order in which they were added, so add each after those that feed it. A node that is given no
  /// stage is left out.
  Node& add(std::string name, Role role = Role::kWorker) { return nodes_.emplace_back(std::move(name), role); }

  /// Keeps an object for as long as the stages.
  template <typename T, typename... Arguments>
  T& keep(Arguments&&... arguments) {
    return *static_cast<T*>(kept_.emplace_back(std::make_shared<T>(std::forward<Arguments>(arguments)...)).get());
  }

  /// Has a channel's overflows listed in the statistics.
  template <typename Channel>
  void list(const char* name, const Channel& channel) {
    listed_.emplace_back([name, &channel] { return QueueStatistics{name, channel.capacity(), channel.overflows()}; });
  }

  /// Makes a queue, or a slot, and sets its two ends.
  template <typename T>
  void connect(Sender<T>& from, Receiver<T>& to, std::size_t capacity, const Route& route = {}) {
    auto& queue = keep<BoundedQueue<T>>(capacity);
    if (route.name != nullptr) list(route.name, queue);
    from = {queue, route.reader};
    to = {queue, route.writer};
  }
  template <typename T>
  void connect(SlotWriter<T>& from, SlotReader<T>& to, const Route& route = {}) {
    auto& slot = keep<LatestSlot<T>>();
    if (route.name != nullptr) list(route.name, slot);
    from = {slot, route.reader};
    to = SlotReader<T>(slot);
  }

  /// Runs the threads until the hooks say that it is over, a stage fails or `stop` is raised. Returns the failure.
  std::exception_ptr run(StopRequest& stop, const ThreadHooks& hooks);

  /// Calls `visit` for each stage whose thread has ended.
  void for_each_ended(const std::function<void(Stage&)>& visit);

  /// After `run`: whether a stop has left a thread in a long step. Destroying the graph waits for that.
  [[nodiscard]] bool is_still_busy() const;

  [[nodiscard]] PipelineStatistics statistics() const;

 private:
  std::vector<std::shared_ptr<void>> kept_;
  std::vector<std::function<QueueStatistics()>> listed_;
  std::list<Node> nodes_;
};

}  // namespace cairn
