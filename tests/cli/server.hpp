// A web server of the tests' own, on the loopback address.
#pragma once

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <functional>
#include <mutex>
#include <thread>

#include "tests/cli/project.hpp"

namespace epipipe::test {

inline std::string answer(const std::string& status, const std::string& body = {}) {
  return "HTTP/1.1 " + status + "\r\nConnection: close\r\nContent-Length: " + std::to_string(body.size()) + "\r\n\r\n" +
         body;
}

class Server {
 public:
  using Answers = std::function<std::string(const std::string& request)>;

  /// Gives these answers in turn, one a connection, and then none.
  explicit Server(Texts answers)
      : Server(Answers([all = std::move(answers), count = size_t{0}](const std::string&) mutable {
          return count < all.size() ? all[count++] : std::string();
        })) {}

  /// If it `lingers`, it leaves each connection open until the client closes it.
  explicit Server(Answers answers, bool lingers = false)
      : lingers_(lingers), socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof(address);
    auto* general = reinterpret_cast<sockaddr*>(&address);
    REQUIRE(
        (bind(socket_, general, size) == 0 && listen(socket_, 4) == 0 && getsockname(socket_, general, &size) == 0));
    url_ = "http://127.0.0.1:" + std::to_string(ntohs(address.sin_port));
    thread_ = std::thread([this, all = std::move(answers)] { serve(all); });
  }
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server() {
    shutdown(socket_, SHUT_RDWR);
    thread_.join();
    close(socket_);
  }

  const std::string& url() const { return url_; }
  /// The first line of each.
  Texts requests() {
    const std::lock_guard lock(mutex_);
    return requests_;
  }

 private:
  void serve(const Answers& answers) {
    for (;;) {
      const int client = accept(socket_, nullptr, nullptr);
      if (client < 0) return;
      std::string request;
      for (char letter = 0; !request.ends_with("\r\n\r\n") && read(client, &letter, 1) == 1;) request += letter;
      const std::lock_guard lock(mutex_);
      requests_.push_back(request.substr(0, request.find(" HTTP")));
      const std::string reply = answers(requests_.back());
      send(client, reply.data(), reply.size(), MSG_NOSIGNAL);
      for (char letter = 0; lingers_ && read(client, &letter, 1) == 1;) continue;
      close(client);
    }
  }

  bool lingers_;
  int socket_;
  std::string url_;
  std::mutex mutex_;
  Texts requests_;
  std::thread thread_;
};

}  // namespace epipipe::test
