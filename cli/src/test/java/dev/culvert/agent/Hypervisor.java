package dev.culvert.agent;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;

/** A provider's script, whose VMs are files that hold their addresses. */
final class Hypervisor {
  private static final String SCRIPT =
      """
      #!/bin/sh
      cd "$(dirname "$0")"
      request=$(cat)
      field() { printf %s "$request" | sed -n "s/.*\\"$1\\": *\\"\\([^\\"]*\\)\\".*/\\1/p"; }
      instance() {
        printf '{"success": true, "instance": {"external_id": "%s", "ip_address": "%s", ' "$id" "$(cat "$id.vm")"
        printf '"ssh_port": 2222, %s"additional_details": {"price": 1.50}}, "extra": [ 1e3 ]}\\n' "$1"
      }
      action=$(field action) id=$(field external_id)
      echo "$action $id" >>calls
      [ ! -f "before-$action" ] || . "./before-$action"
      case $action in
        provision) id=$(cat next-id); cp next-ip "$id.vm"; instance '"root_password": "hunter2", ' ;;
        get_instance) if [ -f "$id.vm" ]; then instance; else echo '{"success": true, "instance": null}'; fi ;;
        terminate) rm "$id.vm"; echo '{"success": true}' ;;
        health_check) echo '{"success": true, "health": {"status": "unknown"}}' ;;
      esac
      """;

  final Path folder;
  final Path script;

  Hypervisor(Path folder) throws IOException {
    this.folder = Files.createDirectories(folder);
    script = executable(folder.resolve("provision.sh"), SCRIPT);
    Files.createFile(folder.resolve("calls"));
  }

  static Path executable(Path file, String text) throws IOException {
    Files.writeString(file, text);
    return Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rwx------"));
  }

  /** Says what the next provision makes. */
  void next(String id, String ip) throws IOException {
    Files.writeString(folder.resolve("next-id"), id);
    Files.writeString(folder.resolve("next-ip"), ip);
  }

  void move(String id, String ip) throws IOException {
    Files.writeString(folder.resolve(id + ".vm"), ip);
  }

  /** Ends a VM behind the agent's back. */
  void lose(String id) throws IOException {
    Files.delete(folder.resolve(id + ".vm"));
  }

  /** Runs {@code shell} ahead of each such action. */
  void before(String action, String shell) throws IOException {
    Files.writeString(folder.resolve("before-" + action), shell);
  }

  List<String> calls(String action) throws IOException {
    return Files.readAllLines(folder.resolve("calls")).stream()
        .filter(call -> call.startsWith(action))
        .toList();
  }
}
