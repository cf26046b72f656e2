#include "tools/cli/console/page_server.hpp"

#include <fmt/core.h>
#include <httplib.h>

#include <cstdlib>
#include <map>
#include <thread>

#include "drivers/input_error.hpp"
#include "drivers/text/text_file.hpp"

namespace cairn {
namespace {

namespace fs = std::filesystem;
using Handled = httplib::Server::HandlerResponse;

constexpr std::size_t kMostBodyBytes = 4096;
constexpr std::size_t kThreads = 16;
// With a charset, the library does not spend a second compressing what only crosses loopback.
constexpr const char* kJson = "application/json; charset=utf-8";
const std::map<std::string, std::string> kPageTypes{{".html", "text/html; charset=utf-8"},
                                                    {".css", "text/css; charset=utf-8"},
                                                    {".js", "application/javascript; charset=utf-8"},
                                                    {".svg", "image/svg+xml"}};
const std::map<std::string, std::string> kExportNames{
    {"geotiff", "map.tif"}, {"dem", "heights.tif"},         {"png", "map.png"},        {"ply", "map.ply"},
    {"pcd", "map.pcd"},     {"octomap", "map.bt"},          {"tum", "trajectory.tum"}, {"landmarks", "landmarks.ply"},
    {"csv", "markers.csv"}, {"geojson", "markers.geojson"}, {"report", "report.html"}};

void refuse(httplib::Response& response, int status, const std::string& why) {
  response.status = status;
  response.set_content(why, "text/plain; charset=utf-8");
}

/// Why it is refused, or null.
const char* objection_to(const httplib::Request& request) {
  // Another name is another site's, which has had its DNS point here. The port may differ, behind a tunnel.
  const std::string host = request.get_header_value("Host");
  const std::string name = host.substr(0, host.find(':'));
  if (name != "127.0.0.1" && name != "localhost") return "open the console as 127.0.0.1 or localhost";
  const std::string site = request.get_header_value("Sec-Fetch-Site");
  const bool is_post = request.method == "POST";
  if (((is_post || request.has_header("Origin")) && request.get_header_value("Origin") != "http://" + host) ||
      (request.path.starts_with("/api/") && site.ends_with("-site"))) {
    return "only the console's own page may ask that";
  }
  // The limit on a body's size holds only for one whose length is stated.
  if (is_post ? !request.has_header("Content-Length") || request.has_header("Transfer-Encoding") ||
                    request.has_header("Content-Encoding")
              : request.method != "GET") {
    return "send a GET, or a plain POST of a stated length";
  }
  return nullptr;
}

void send_export(const PageHandlers& handlers, const httplib::Request& request, const std::string& name,
                 httplib::Response& response) {
  std::string pattern = fs::temp_directory_path() / "cairn-export-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::system_error(errno, std::generic_category(), pattern);
  const auto remove = [](const std::string* folder) {
    std::error_code ignored;
    fs::remove_all(*folder, ignored);
  };
  const std::unique_ptr<const std::string, decltype(remove)> folder(&pattern, remove);
  const std::string lead = handlers.write_export(request.get_param_value("format"), request.get_param_value("map"),
                                                 request.get_param_value("start_at"), fs::path(pattern) / name);
  response.set_content(read_bytes(fs::path(pattern) / name, 1024 * kMebibyte), "application/octet-stream");
  response.set_header("Content-Disposition", "attachment; filename=" + lead + name);
}

std::size_t robot_in(const httplib::Request& request) {
  return std::strtoul(request.get_param_value("robot").c_str(), nullptr, 10);
}

void route(httplib::Server& server, const fs::path& page, const PageHandlers& handlers) {
  server.Get("/api/updates", [&](const httplib::Request& request, httplib::Response& response) {
    response.set_content(handlers.updates(robot_in(request), request.get_param_value("cursor")), kJson);
  });
  server.Post("/api/request", [&](const httplib::Request& request, httplib::Response& response) {
    response.set_content(handlers.request(robot_in(request), request.body), kJson);
  });
  server.Get("/api/export", [&](const httplib::Request& request, httplib::Response& response) {
    const auto name = kExportNames.find(request.get_param_value("format"));
    if (name == kExportNames.end()) return refuse(response, 404, "there is no such format");
    send_export(handlers, request, name->second, response);
  });
  // Only these files can be had, so no path needs checking.
  for (const fs::directory_entry& entry : fs::directory_iterator(page)) {
    const auto type = kPageTypes.find(entry.path().extension());
    if (type == kPageTypes.end()) continue;
    const std::string name = entry.path().filename();
    server.Get(name == "index.html" ? "/" : "/" + name, [type, content = read_bytes(entry.path(), 64 * kMebibyte)](
                                                            const httplib::Request&, httplib::Response& response) {
      response.set_content(content, type->second);
    });
  }
}

void guard(httplib::Server& server) {
  server.new_task_queue = [] { return new httplib::ThreadPool(kThreads); };
  // The library's own choice would let a second console share the port unnoticed.
  server.set_socket_options([](socket_t socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
  });
  // The body of a refused request is not read, and must never be taken for the next request.
  server.set_keep_alive_max_count(1);
  server.set_keep_alive_timeout(1);
  server.set_payload_max_length(kMostBodyBytes);
  server.set_default_headers(
      {{"Content-Security-Policy", "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"},
       {"X-Content-Type-Options", "nosniff"},
       {"Cross-Origin-Resource-Policy", "same-origin"},
       {"Cache-Control", "no-store"}});
  server.set_pre_routing_handler([](const httplib::Request& request, httplib::Response& response) {
    const char* const objection = objection_to(request);
    if (objection == nullptr) return Handled::Unhandled;
    refuse(response, 403, objection);
    return Handled::Handled;
  });
  server.set_exception_handler(
      [](const httplib::Request&, httplib::Response& response, const std::exception_ptr& thrown) {
        try {
          std::rethrow_exception(thrown);
        } catch (const InputError& error) {
          refuse(response, 400, error.what());
        } catch (const std::exception& error) {
          refuse(response, 503, error.what());
        }
      });
}

}  // namespace

fs::path find_page() {
  fs::path page = fs::read_symlink("/proc/self/exe").parent_path().parent_path() / "share/cairn/console";
  if (fs::exists(page / "index.html")) return page;
  throw InputError(page, "the console's page is not there, as this cairn was built without it",
                   "copy that folder from a native build, which needs Node");
}

void serve_page(const fs::path& page, std::uint16_t port, const PageHandlers& handlers, StopRequest& stop) {
  constexpr const char* kLoopback = "127.0.0.1";
  httplib::Server server;
  guard(server);
  route(server, page, handlers);
  const int bound = port == 0 ? server.bind_to_any_port(kLoopback) : server.bind_to_port(kLoopback, port) ? port : -1;
  if (bound < 0) throw InputError("--port", fmt::format("port {} cannot be had", port), "choose another, or 0 for any");
  std::atomic<bool> has_ended = false;
  std::thread listener([&] {
    server.listen_after_bind();
    has_ended = true;
    stop.raise();
  });
  // Until it runs, it cannot be stopped.
  while (!server.is_running() && !has_ended) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  fmt::print("http://{}:{}/\n", kLoopback, bound);
  std::fflush(stdout);
  while (!stop.raised()) stop.wakeup().wait_until(kWhenWoken);
  server.stop();
  listener.join();
}

}  // namespace cairn
