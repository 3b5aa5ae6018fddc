"""A stand-in for Yahoo's servers, mounted in a real HTTP session under the real yfinance."""

import json
import threading
from urllib.parse import parse_qs, unquote, urlsplit

import numpy as np
import pandas as pd
import requests


def error_body(description):
    return json.dumps({"chart": {"result": None, "error": {"description": description}}})


NOT_FOUND = (404, error_body("No data found, symbol may be delisted"))


class FakeYahoo(requests.adapters.BaseAdapter):
    """Serves `prices`. `faults[symbol]` is a reply, an exception, or a function that gives one."""

    def __init__(self):
        self.prices, self.volumes, self.faults, self.edits = {}, {}, {}, {}
        self.zone = "Asia/Shanghai"
        self.down = None
        self.requests = []
        self._lock = threading.Lock()

    def serve(self, frame):
        self.prices.update(frame.items())

    def asked(self):
        return {
            unquote(urlsplit(url).path.rpartition("/")[2])
            for url in self.requests
            if "/chart/" in url
        }

    def send(self, request, **options):
        with self._lock:
            self.requests.append(request.url)
        answer = (self.down() if callable(self.down) else self.down) or self._route(request.url)
        if isinstance(answer, BaseException):
            raise answer
        reply = requests.Response()
        reply.status_code, reply._content = answer[0], answer[1].encode()
        reply.url, reply.request = request.url, request
        return reply

    def close(self):
        pass

    def _route(self, url):
        parts = urlsplit(url)
        if "getcrumb" in url:
            return 200, "crumb"
        if "/v7/" in url:
            return self.faults.get("quote", (200, '{"quoteResponse": {"result": []}}'))
        if "/chart/" not in url:
            return 404, ""
        symbol, query = unquote(parts.path.rpartition("/")[2]), parse_qs(parts.query)
        fault = self.faults.get(symbol)
        if fault := fault("period1" in query) if callable(fault) else fault:
            return fault
        return self._chart(symbol, query) if symbol in self.prices else NOT_FOUND

    def _chart(self, symbol, query):
        series = self.prices[symbol]
        stamps = (series.index + pd.Timedelta("9h30min")).tz_localize(self.zone).as_unit("s").asi8
        wanted = np.ones(len(stamps), bool)
        if "period1" in query:
            wanted = (stamps >= int(query["period1"][0])) & (stamps < int(query["period2"][0]))
        closes = [None if np.isnan(value) else value for value in series[wanted]]
        volumes = self.volumes.get(symbol, series.notna() * 1000)[wanted].tolist()
        quote = dict.fromkeys(("open", "high", "low", "close"), closes) | {"volume": volumes}
        result = {
            "meta": {
                "currency": "CNY",
                "instrumentType": "EQUITY",
                "exchangeTimezoneName": self.zone,
            },
            "indicators": {"quote": [{}]},
        }
        if closes:
            result |= {
                "timestamp": stamps[wanted].tolist(),
                "indicators": {"quote": [quote], "adjclose": [{"adjclose": closes}]},
            }
            self.edits.get(symbol, lambda result: None)(result)
        return 200, json.dumps({"chart": {"error": None, "result": [result]}})
