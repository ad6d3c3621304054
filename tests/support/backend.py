"""A billing backend that records all it is sent, repeats included."""

import asyncio
import json
import uuid
from itertools import count

from aiohttp import web

from tests.support.brokers import free_port


class Backend:
    """`refuse` maps an action and its payload to an error's code, or to None."""

    def __init__(self):
        self.port = free_port()
        self.url = f"ws://127.0.0.1:{self.port}/billing"
        self.calls, self.links, self.logins = [], {}, {}
        self.blocked, self.refuse = set(), lambda action, payload: None
        self.given = []
        self._ids, self._expected, self._runner = count(501), {}, None

    async def start(self):
        app = web.Application()
        app.router.add_get("/billing/{name}", self._serve)
        self._runner = web.AppRunner(app, access_log=None)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port).start()

    async def stop(self):
        if runner := self._runner:
            self._runner = None
            for site in list(runner.sites):
                await site.stop()
            await asyncio.gather(*(link.close() for link in self.links.values()))
            await runner.cleanup()

    def received(self, action):
        return [payload for _, name, payload in self.calls if name == action]

    def bills_kwh(self):
        """Each transaction must have been started once and stopped once."""
        events = self.received("TransactionEvent")
        starts = [*self.given, *(_event(e) for e in events if e["eventType"] == "Started")]
        stops = [(e["transactionId"], e["meterStop"]) for e in self.received("StopTransaction")]
        stops += [_event(each) for each in events if each["eventType"] == "Ended"]
        assert len(dict(starts)) == len(starts) == len(stops)
        return [(wh - dict(starts)[name]) / 1000 for name, wh in stops]

    async def call(self, station, action, payload):
        name = str(uuid.uuid4())
        answer = self._expected[name] = asyncio.get_running_loop().create_future()
        await self.links[station].send_json([2, name, action, payload])
        return (await answer)[2]

    async def _serve(self, request):
        station = request.match_info["name"]
        link = self.links[station] = web.WebSocketResponse(protocols=["ocpp1.6", "ocpp2.0.1"])
        self.logins[station] = request.headers.get("Authorization")
        await link.prepare(request)
        async for message in link:
            kind, name, *rest = frame = json.loads(message.data)
            if kind != 2:
                self._expected.pop(name).set_result(frame)
            elif code := self.refuse(*rest):
                await link.send_json([4, name, code, "", {}])
            else:
                self.calls.append((station, *rest))
                await link.send_json([3, name, self._answer(*rest)])
        return link

    def _answer(self, action, payload):
        time = {"currentTime": "2030-01-07T18:00:00Z"}
        answers = {"BootNotification": {"status": "Accepted", "interval": 77} | time}
        answer = answers.get(action, {})
        if action == "StartTransaction":
            answer = {"transactionId": next(self._ids)}
            self.given.append((answer["transactionId"], payload["meterStart"]))
        if card := payload.get("idTag") or payload.get("idToken", {}).get("idToken"):
            field = "idTagInfo" if "idTag" in payload else "idTokenInfo"
            answer = answer | {field: {"status": "Blocked" if card in self.blocked else "Accepted"}}
        return answer


def _event(event):
    return event["transactionInfo"]["transactionId"], event["meterValue"][0]["sampledValue"][0][
        "value"
    ]
