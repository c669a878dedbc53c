// Drives Node as Electron does: `host browser <script> <arguments>` or `host renderer <script> <arguments>`.
//
// A thread serves a queue of tasks, and libuv's loop is only one source of them. A second thread sleeps on the loop's
// descriptor and posts a task that runs the loop once. All other JavaScript runs outside `uv_run`, while that thread
// sleeps on with the timeout that it read before. The script builds Electron's API on `process._linkedBinding('host')`.
#include <node.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>
#include <uv.h>
#include <v8-cppgc.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <iostream>
#include <map>
#include <mutex>
#include <semaphore>
#include <thread>

using namespace v8;
using Call = const FunctionCallbackInfo<Value>&;
using Clock = std::chrono::steady_clock;

static std::unique_ptr<node::MultiIsolatePlatform> platform;
static std::vector<std::string> arguments, node_options;

class TaskQueue {
 public:
  void Post(std::function<void()> task, double milliseconds = 0) {
    std::lock_guard lock(mutex_);
    tasks_.emplace(Clock::now() + std::chrono::microseconds(int64_t(milliseconds * 1000)), std::move(task));
    changed_.notify_one();
  }

  std::function<void()> Take() {
    std::unique_lock lock(mutex_);
    while (tasks_.empty() || tasks_.begin()->first > Clock::now()) {
      if (tasks_.empty()) changed_.wait(lock);
      else changed_.wait_until(lock, Clock::time_point(tasks_.begin()->first));
    }
    return std::move(tasks_.extract(tasks_.begin()).mapped());
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::multimap<Clock::time_point, std::function<void()>> tasks_;
};

// A Node environment: the main process's, a page's, an iframe's or a Web Worker's.
struct Frame {
  Global<Context> context;
  node::IsolateData* data = nullptr;
  node::Environment* env = nullptr;
  // Gets all that the host has to say, as a kind and a text.
  Global<Function> listener;
  bool wants_ticks = false;
};

// A thread with an isolate and a libuv loop, which all its frames share. The oldest frame is the top one.
class Agent {
 public:
  explicit Agent(std::string type) : type_(std::move(type)) {}

  // Returns once `Terminate` has been called.
  void Run(uv_loop_t* loop, const std::string& name) {
    current = this;
    loop_ = loop;
    uv_async_init(loop, &waker_, [](uv_async_t*) { current->RunWantedTicks(); });
    auto allocator = node::ArrayBufferAllocator::Create();
    isolate_ = node::NewIsolate(allocator.get(), loop, platform.get(), nullptr, Settings());
    {
      Locker locker(isolate_);
      Isolate::Scope isolate_scope(isolate_);
      HandleScope handles(isolate_);
      if (!IsMainProcess()) isolate_->AddMessageListener(OnUncaught);
#if NODE_MAJOR_VERSION < 24
      // Otherwise the first frame would own it.
      auto heap = CppHeap::Create(platform.get(), CppHeapCreateParams({}, WrapperDescriptor(0, 1, 0x90de)));
      isolate_->AttachCppHeap(heap.get());
#endif
      Open(name);
      if (IsMainProcess()) FinishStartup();
      if (type_ == "renderer") std::thread([this] { ReadCommands(); }).detach();
      Serve();
      isolate_->CancelTerminateExecution();
      Close(Top());
#if NODE_MAJOR_VERSION < 24
      isolate_->DetachCppHeap();
      heap->Terminate();
#endif
    }
#if NODE_MAJOR_VERSION >= 24
    platform->DisposeIsolate(isolate_);
#else
    platform->UnregisterIsolate(isolate_);
    isolate_->Dispose();
#endif
    uv_close(reinterpret_cast<uv_handle_t*>(&waker_), nullptr);
    uv_run(loop, UV_RUN_DEFAULT);
  }

 private:
  static thread_local Agent* current;
  static inline int quit_pipe[2];

  bool IsMainProcess() const { return type_ == "browser"; }
  int Top() const { return frames_.begin()->first; }

  node::IsolateSettings Settings() const {
    node::IsolateSettings settings;
    if (IsMainProcess()) return settings;
    settings.policy = MicrotasksPolicy::kScoped;
    settings.flags &= ~node::MESSAGE_LISTENER_WITH_ERROR_LEVEL;
    return settings;
  }

  // Node runs promise jobs by itself, so a page's policy gives way while Node is in charge.
  void InNode(const std::function<void()>& action) {
    auto policy = isolate_->GetMicrotasksPolicy();
    isolate_->SetMicrotasksPolicy(MicrotasksPolicy::kExplicit);
    action();
    isolate_->SetMicrotasksPolicy(policy);
  }

  void RunLoop(uv_run_mode mode) {
    HandleScope handles(isolate_);
    Context::Scope entered(frames_[Top()].context.Get(isolate_));
    InNode([&] { uv_run(loop_, mode); });
  }

  void Serve() {
    std::counting_semaphore<> has_run(0);
    std::thread waiter([&] {
      while (!is_ending_) {
        tasks_.Post([&] { RunLoop(UV_RUN_NOWAIT), has_run.release(); });
        has_run.acquire();
        pollfd backend{uv_backend_fd(loop_), POLLIN, 0};
        int timeout = uv_backend_timeout(loop_);
        while (!is_ending_ && poll(&backend, 1, timeout) < 0) {}
      }
    });
    while (!is_ending_) tasks_.Take()();
    has_run.release();
    uv_async_send(&waker_);
    waiter.join();
  }

  // From another thread, as Blink ends a Web Worker that does not return to its queue. Node is not told.
  void Terminate() {
    isolate_->TerminateExecution();
    tasks_.Post([this] { is_ending_ = true; });
  }

  int Open(const std::string& name) {
    namespace flag = node::EnvironmentFlags;
    HandleScope handles(isolate_);
    int id = ++last_id_;
    Frame& frame = frames_[id];
    InNode([&] {
      auto context = node::NewContext(isolate_);
      Context::Scope entered(context);
      frame.context.Reset(isolate_, context);
      auto flags = flag::kDefaultFlags | flag::kNoCreateInspector | (IsMainProcess() ? 0 : flag::kNoBrowserGlobals);
      frame.data = node::CreateIsolateData(isolate_, loop_, platform.get());
      frame.env = node::CreateEnvironment(frame.data, context, arguments, node_options, flag::Flags(flags));
      node::AddLinkedBinding(frame.env, "host", Bind, reinterpret_cast<void*>(intptr_t(id)));
      name_ = name;
      node::LoadEnvironment(frame.env, "require('module').createRequire(process.argv[1])(process.argv[1])");
    });
    return id;
  }

  // Freeing an environment runs the loop with JavaScript forbidden, and so the callbacks of all the other frames.
  void Close(int id) {
    Tell(id, "exit");
    auto frame = frames_.extract(id);
    is_freeing_ = true;
    InNode([&] { node::FreeEnvironment(frame.mapped().env); });
    node::FreeIsolateData(frame.mapped().data);
    is_freeing_ = false;
    if (has_put_off_ticks_) uv_async_send(&waker_);
  }

  // Calls a frame's listener. A "native event" is followed by no promise job and no tick.
  void Tell(int id, const std::string& kind, const std::string& text = "") {
    if (!frames_.contains(id) || frames_[id].listener.IsEmpty()) return;
    HandleScope handles(isolate_);
    auto context = frames_[id].context.Get(isolate_);
    auto listener = frames_[id].listener.Get(isolate_);
    Context::Scope entered(context);
    Local<Value> values[] = {Text(kind), Text(text)};
    if (IsMainProcess() && kind != "native event") {
      std::ignore = node::MakeCallback(isolate_, context->Global(), listener, 2, values, {0, 0});
    } else {
      MicrotasksScope jobs(context, IsMainProcess() ? MicrotasksScope::kDoNotRunMicrotasks : MicrotasksScope::kRunMicrotasks);
      std::ignore = listener->Call(context, context->Global(), 2, values);
    }
  }

  void TellTopSoon(std::string kind, std::string text = "") {
    tasks_.Post([=, this] { Tell(Top(), kind, text); });
  }

  void RunWantedTicks() {
    if ((has_put_off_ticks_ = is_freeing_)) return;
    for (int id = 0; frames_.upper_bound(id) != frames_.end();) {
      id = frames_.upper_bound(id)->first;
      if (!std::exchange(frames_[id].wants_ticks, false)) continue;
      HandleScope handles(isolate_);
      Context::Scope entered(frames_[id].context.Get(isolate_));
      node::CallbackScope ticks(isolate_, Object::New(isolate_), {0, 0});
    }
  }

  static void OnUncaught(Local<Message> message, Local<Value>) {
    current->TellTopSoon("error", current->Utf8(message->Get()));
  }

  // An ES module needs the loop to load. Only then come the handlers that quit the app, each of which works once.
  void FinishStartup() {
    while (!has_loaded_) RunLoop(UV_RUN_ONCE);
    if (pipe(quit_pipe) != 0) abort();
    struct sigaction action = {};
    action.sa_handler = [](int number) {
      signal(number, SIG_DFL);
      if (write(quit_pipe[1], "", 1) != 1) abort();
    };
    for (int number : {SIGTERM, SIGINT, SIGHUP}) sigaction(number, &action, nullptr);
    std::thread([this] {
      for (char byte; read(quit_pipe[0], &byte, 1) != 1;) {}
      TellTopSoon("quit");
    }).detach();
    // The loop has a turn before the app is ready.
    RunLoop(UV_RUN_NOWAIT);
  }

  // Messages from the main process do not pass through libuv. A renderer ends with it.
  void ReadCommands() {
    for (std::string line; std::getline(std::cin, line);) TellTopSoon("command", line);
    _exit(0);
  }

  void Reload() {
    while (!frames_.empty()) Close(frames_.rbegin()->first);
    Open("");
    uv_async_send(&waker_);
  }

  int StartWorker(const std::string& name) {
    auto worker = workers_[++last_id_] = std::make_shared<Agent>("worker");
    std::thread([worker, name] {
      uv_loop_t loop;
      uv_loop_init(&loop);
      worker->Run(&loop, name);
      // As Electron does, where a handle is left open.
      if (uv_loop_close(&loop) != 0) abort();
    }).detach();
    return last_id_;
  }

  Local<String> Text(const std::string& text) { return String::NewFromUtf8(isolate_, text.c_str()).ToLocalChecked(); }
  std::string Utf8(Local<Value> value) { return *String::Utf8Value(isolate_, value); }
  static int Number(Local<Value> value) { return value.As<Int32>()->Value(); }

  static void Bind(Local<Object> exports, Local<Value>, Local<Context> context, void* frame_id) {
    auto set = [&](const char* name, Local<Value> value) { exports->Set(context, current->Text(name), value).Check(); };
    auto define = [&](const char* name, FunctionCallback body) {
      auto id = Int32::New(current->isolate_, reinterpret_cast<intptr_t>(frame_id));
      set(name, Function::New(context, body, id).ToLocalChecked());
    };
    set("type", current->Text(current->type_));
    set("name", current->Text(current->name_));
    define("listen", [](Call call) {
      current->frames_[Number(call.Data())].listener.Reset(current->isolate_, call[0].As<Function>());
    });
    define("post", [](Call call) {
      auto tell = [id = Number(call.Data()), kind = current->Utf8(call[0]), text = current->Utf8(call[1])] {
        current->Tell(id, kind, text);
      };
      current->tasks_.Post(tell, Number(call[2]));
    });
    define("wake", [](Call call) {
      if (auto frame = current->frames_.find(Number(call.Data())); frame != current->frames_.end())
        frame->second.wants_ticks = true;
      uv_async_send(&current->waker_);
    });
    define("loaded", [](Call) { current->has_loaded_ = true, uv_async_send(&current->waker_); });
    define("reload", [](Call) { current->tasks_.Post([] { current->Reload(); }); });
    define("openFrame", [](Call call) { call.GetReturnValue().Set(current->Open(current->Utf8(call[0]))); });
    define("closeFrame", [](Call call) { current->Close(Number(call[0])); });
    define("startWorker", [](Call call) { call.GetReturnValue().Set(current->StartWorker(current->Utf8(call[0]))); });
    define("terminateWorker", [](Call call) { current->workers_.extract(Number(call[0])).mapped()->Terminate(); });
  }

  const std::string type_;
  // Of the frame that is being opened.
  std::string name_;
  TaskQueue tasks_;
  uv_loop_t* loop_ = nullptr;
  uv_async_t waker_;
  Isolate* isolate_ = nullptr;
  std::map<int, Frame> frames_;
  std::map<int, std::shared_ptr<Agent>> workers_;
  int last_id_ = 0;
  bool has_loaded_ = false, is_freeing_ = false, has_put_off_ticks_ = false;
  std::atomic<bool> is_ending_ = false;
};

thread_local Agent* Agent::current;

int main(int count, char** values) {
  namespace flag = node::ProcessInitializationFlags;
  if (count < 3) return std::cerr << "Usage: host browser|renderer <script> <arguments>\n", 2;
  std::string type = values[1];
  arguments.assign(values + 1, values + count);
  arguments[0] = values[0];

  // A page's error leaves Node's stack of async ids as it is. Electron clears it by a private function.
  std::vector<std::string> options = {values[0], "--no-force-async-hooks-checks"};
  auto signals = type == "browser" ? flag::kNoFlags : flag::kNoDefaultSignalHandling;
  auto node = node::InitializeOncePerProcess(options, {flag::kNoInitializeV8, flag::kNoInitializeNodeV8Platform, signals});
  if (node->early_return()) return node->exit_code();
  node_options = node->exec_args();
  platform = node::MultiIsolatePlatform::Create(2);
  V8::InitializePlatform(platform.get());
  V8::Initialize();
  Agent(type).Run(uv_default_loop(), "");
}
