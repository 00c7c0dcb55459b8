"""Sends HTTP/3 requests with aioquic. Reads one JSON plan a line, and prints the answers to each as one line."""

import asyncio, json, random, ssl, sys
from contextlib import AsyncExitStack

from aioquic.asyncio import QuicConnectionProtocol, connect
from aioquic.h3.connection import H3Connection
from aioquic.h3.events import DataReceived, HeadersReceived
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.events import ConnectionTerminated, StreamReset


def encoded(lines):
    return [(name.encode("latin1"), value.encode("latin1")) for name, value in lines]


class Client(QuicConnectionProtocol):
    loss = 0

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.http = H3Connection(self._quic)
        self.open = {}
        self.ended = None

    def datagram_received(self, data, address):
        if random.random() >= self.loss:
            super().datagram_received(data, address)

    def finish(self, stream, **more):
        if stream in self.open:
            answer, done = self.open.pop(stream)
            done.set_result({**answer, **more})

    def quic_event_received(self, event):
        if isinstance(event, StreamReset):
            self.finish(event.stream_id, reset=event.error_code)
        if isinstance(event, ConnectionTerminated):
            self.ended = event.error_code
            for stream in list(self.open):
                self.finish(stream, closed=event.error_code)
        for part in self.http.handle_event(event):
            answer = self.open.get(part.stream_id, [None])[0]
            if answer is None:
                continue
            if isinstance(part, HeadersReceived):
                lines = [[name.decode("latin1"), value.decode("latin1")] for name, value in part.headers]
                if lines and lines[0][0] == ":status":
                    answer.update(status=int(lines[0][1]), fields=lines[1:])
                else:
                    answer["trailers"] = lines
            if isinstance(part, DataReceived):
                answer["size"] += len(part.data)
                if answer["size"] <= 1 << 20:
                    answer["body"] += part.data.decode("latin1")
            if part.stream_ended:
                self.finish(part.stream_id)

    async def send(self, plan):
        if self.ended is not None:
            return {"closed": self.ended}
        stream = self._quic.get_next_available_stream_id()
        done = asyncio.get_running_loop().create_future()
        self.open[stream] = ({"body": "", "size": 0}, done)
        body = plan.get("body", "").encode("latin1") * plan.get("times", 1)
        trailers, ends = plan.get("trailers"), not plan.get("unfinished")
        self.http.send_headers(stream, encoded(plan["head"]), end_stream=ends and not body and not trailers)
        if body:
            self.http.send_data(stream, body, end_stream=ends and not trailers)
        if trailers:
            self.http.send_headers(stream, encoded(trailers), end_stream=True)
        self.transmit()
        if "cancelAfter" in plan:
            await asyncio.sleep(plan["cancelAfter"] / 1000)
            self._quic.stop_stream(stream, 0x10C)
            self.transmit()
        return await done


async def main():
    port, name = int(sys.argv[1]), sys.argv[2]
    Client.loss = float(sys.argv[3])
    settings = QuicConfiguration(alpn_protocols=["h3"], server_name=name, verify_mode=ssl.CERT_NONE, idle_timeout=20)
    async with AsyncExitStack() as stack:
        try:
            connecting = stack.enter_async_context(connect("127.0.0.1", port, configuration=settings, create_protocol=Client))
            client = await asyncio.wait_for(connecting, 5)
        except (ConnectionError, TimeoutError):
            return print("null", flush=True)
        print(json.dumps(format(client._quic.tls._peer_certificate.serial_number, "X")), flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            print(json.dumps(await asyncio.gather(*map(client.send, json.loads(line)))), flush=True)


asyncio.run(main())
