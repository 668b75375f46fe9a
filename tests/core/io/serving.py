"""A web server on the loopback address, for a test to answer from."""

import http.server
import threading
from contextlib import contextmanager


@contextmanager
def serving(answer):
    """Yield the URL of a server that calls `answer(request)` for each GET and HEAD."""

    class Handler(http.server.BaseHTTPRequestHandler):
        do_GET = do_HEAD = answer

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
