"""A real SMTP server and a real webhook on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.servers import free_port


class Webhook:
    def __init__(self):
        self.received = []
        self.status = 200
        self.refused_topics = set()  # ntfy names its topic in the body
        self.attempts = 0
        self.on_request = lambda: None
        self.trickles = False  # whether an answer comes a byte at a time, until this is unset
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.attempts += 1
                hook.on_request()
                status = 403 if body.get("topic") in hook.refused_topics else hook.status
                if status == 200:
                    hook.received.append(body)
                self.send_response(status)
                if hook.trickles:
                    self.flush_headers()
                    with suppress(OSError):
                        self.wfile.write(b"X-Slow: ")
                        while hook.trickles:
                            self.wfile.write(b".")
                            time.sleep(0.2)
                        self.wfile.write(b"\r\n\r\n")
                    return
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"json://{self.address}/hook"

    @property
    def titles(self):
        return [message["title"] for message in self.received]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.trickles = False
        self._server.shutdown()
        self._server.server_close()


class MailServer:
    def __init__(self):
        self.received = []
        self.recipients = []  # of each letter, by its envelope
        self.unknown = set()  # the addresses that it refuses
        self.port = free_port()
        self.url = f"mailto://127.0.0.1:{self.port}?from=viptwin@example.org&to=caretaker@example.org"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 No such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.recipients += envelope.rcpt_tos
        self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def __enter__(self):
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=60)
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()
