"""A `viptwin` for shell blocks that starts at once, because its imports are already done.

`launcher.py listen SOCKET` imports the commands and waits. `launcher.py run SOCKET ARGUMENT...` has it fork, and the
fork runs the real `main` with the caller's arguments, folder, environment and streams.
"""

import json
import os
import signal
import socket
import sys


def run(address, *arguments):
    with socket.socket(socket.AF_UNIX) as link:
        link.connect(address)
        socket.send_fds(link, [b"\n"], [0, 1, 2])
        link.sendall(json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode() + b"\n")  # noqa: PTH109
        answers = link.makefile()
        fork = int(answers.readline())
        signal.signal(signal.SIGTERM, lambda number, frame: os.kill(fork, number))
        sys.exit(int(answers.readline() or 1))


def listen(address):
    import gc
    import socketserver
    import traceback
    from importlib import import_module

    from viptwin import cli

    class Forking(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
        pass

    class Command(socketserver.StreamRequestHandler):
        def handle(self):
            for number, stream in enumerate(socket.recv_fds(self.request, 1, 3)[1]):
                os.dup2(stream, number)
            arguments, folder, environment = json.loads(self.rfile.readline())
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(environment)
            sys.argv = ["viptwin", *arguments]
            print(os.getpid(), file=(answers := self.request.makefile("w")), flush=True)
            try:
                cli.main()
            except SystemExit as end:
                exit_code = end.code or 0
            except BaseException:
                traceback.print_exc()
                exit_code = 1
            sys.stdout.flush()
            print(exit_code, file=answers, flush=True)

    for module in cli.MODULES.values():
        import_module(f"viptwin.cli.{module}")
    for library in ("matplotlib.figure", "scipy.optimize"):  # which the commands import only when they need them
        import_module(library)
    gc.freeze()  # or each fork's collector copies all of their memory
    server = Forking(address, Command)
    print("ready", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    {"run": run, "listen": listen}[sys.argv[1]](*sys.argv[2:])
