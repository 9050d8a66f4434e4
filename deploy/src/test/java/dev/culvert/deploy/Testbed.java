package dev.culvert.deploy;

import dev.culvert.testing.Ports;
import dev.culvert.testing.Program;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.io.TempDir;

/** Gives a test a folder, runs a relay, a client and other programs there, and ends them all. */
abstract class Testbed {
  @TempDir Path folder;
  private final int bindPort = Ports.free();
  private final List<Program> programs = new ArrayList<>();

  /** A {@code [[proxies]]} table, to which more keys can be appended. */
  static String proxy(String name, int localPort, int remotePort) {
    return """
        [[proxies]]
        name = "%s"
        type = "tcp"
        localPort = %d
        remotePort = %d
        """
        .formatted(name, localPort, remotePort);
  }

  static HttpResponse<String> get(int port, String path) throws IOException, InterruptedException {
    HttpRequest request =
        HttpRequest.newBuilder(URI.create("http://127.0.0.1:" + port + path)).build();
    return HttpClient.newBuilder()
        .version(HttpClient.Version.HTTP_1_1)
        .build()
        .send(request, HttpResponse.BodyHandlers.ofString());
  }

  /** Starts a relay with these settings beside its address and token, and waits until it is up. */
  Program relay(Peer peer, String settings) throws IOException {
    write("frps.toml", "bindAddr = '127.0.0.1'\nbindPort = " + bindPort, settings);
    return start(peer.command("frps"), "-c", "frps.toml").awaitOutput("frps started successfully");
  }

  /** Starts a client of that relay, and waits for its first proxy. */
  Program client(Peer peer, String settings) throws IOException {
    configureClient(settings);
    return start(peer.command("frpc"), "-c", "frpc.toml").awaitOutput("start proxy success");
  }

  /** Writes {@code frpc.toml}. */
  void configureClient(String settings) throws IOException {
    write("frpc.toml", "serverAddr = '127.0.0.1'\nserverPort = " + bindPort, settings);
  }

  Program start(List<String> command) {
    return start(new ProcessBuilder(new ArrayList<>(command)));
  }

  Program start(ProcessBuilder command, String... arguments) {
    command.command().addAll(List.of(arguments));
    Program program = Program.start(command.directory(folder.toFile()));
    programs.add(program);
    return program;
  }

  @AfterEach
  void endPrograms() {
    programs.forEach(Program::close);
  }

  private void write(String name, String address, String settings) throws IOException {
    Files.writeString(folder.resolve(name), address + "\nauth.token = 'test-token'\n" + settings);
  }
}
