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
UNAUTHORIZED = (401, '{"finance": {"result": null, "error": {"code": "Unauthorized"}}}')


class FakeYahoo(requests.adapters.BaseAdapter):
    """Serves `prices`. `faults[symbol]` is a reply, an exception, or a function that gives one.

    `allowance` is the number of requests, to any host, after which all get a 429. `others`
    are the prices of every symbol that has none of its own.
    """

    def __init__(self):
        self.prices, self.volumes, self.faults, self.edits = {}, {}, {}, {}
        self.opens = {}
        self.zone = "Asia/Shanghai"
        self.currency, self.instrument = "CNY", "EQUITY"
        self.down = self.cookie_host = self.allowance = self.others = None
        self.requests = []
        self._lock = threading.Lock()

    def serve(self, frame):
        self.prices.update(frame.items())

    def pay(self, symbol, dividends, adjusted, currency=None):
        """Give a symbol these dividends by ex-date, and these adjusted closes if any."""

        def edit(result):
            stamps = pd.to_datetime(result["timestamp"], unit="s", utc=True)
            days = stamps.tz_convert(self.zone).tz_localize(None).normalize()
            paid = {
                str(stamp): {"amount": dividends[day], "date": stamp}
                for stamp, day in zip(result["timestamp"], days, strict=True)
                if day in dividends
            }
            for event in paid.values() if currency else ():
                event["currency"] = currency
            result["events"] = {"dividends": paid}
            del result["indicators"]["adjclose"]
            if adjusted is not None:
                quoted = adjusted.where(self.prices[symbol].notna())[days]
                values = [None if np.isnan(value) else value for value in quoted]
                result["indicators"]["adjclose"] = [{"adjclose": values}]

        self.edits[symbol] = edit

    def replay(self, symbol, history):
        """Serve a table with yfinance's columns as Yahoo would have sent it."""

        def edit(result):
            stamps = pd.to_datetime(result["timestamp"], unit="s", utc=True)
            rows = history.loc[stamps.tz_convert(self.zone).tz_localize(None).normalize()]
            cells = rows.astype(object).where(rows.notna(), None).to_dict("list")
            quote = {
                name.lower(): cells[name] for name in ("Open", "High", "Low", "Close", "Volume")
            }
            result["indicators"] = {
                "quote": [quote],
                "adjclose": [{"adjclose": cells["Adj Close"]}],
            }

            def events(column, key, **more):
                dated = zip(result["timestamp"], cells.get(column, ()), strict=False)
                return {str(at): {"date": at, key: value, **more} for at, value in dated if value}

            result["events"] = {
                "dividends": events("Dividends", "amount"),
                "capitalGains": events("Capital Gains", "amount"),
                "splits": events("Stock Splits", "numerator", denominator=1),
            }

        self.prices[symbol], self.edits[symbol] = history["Close"], edit

    def asked(self):
        return {
            unquote(urlsplit(url).path.rpartition("/")[2])
            for url in self.requests
            if "/chart/" in url
        }

    def send(self, request, **options):
        with self._lock:
            self.requests.append(request.url)
            limited = self.allowance is not None and len(self.requests) > self.allowance
        answer = (self.down() if callable(self.down) else self.down) or self._route(request.url)
        if limited:
            answer = 429, "Too Many Requests"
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
        if "/chart/" not in url:
            return self.cookie_host or (404, "Not Found")
        symbol, query = unquote(parts.path.rpartition("/")[2]), parse_qs(parts.query)
        fault = self.faults.get(symbol)
        if fault := fault("period1" in query) if callable(fault) else fault:
            return fault
        if query["interval"] != ["1d"]:
            return 422, error_body("1h data not available")
        series = self.prices.get(symbol, self.others)
        return NOT_FOUND if series is None else self._chart(symbol, series, query)

    def _chart(self, symbol, series, query):
        stamps = (series.index + pd.Timedelta("9h30min")).tz_localize(self.zone).as_unit("s").asi8
        wanted = np.ones(len(stamps), bool)
        if "period1" in query:
            wanted = (stamps >= int(query["period1"][0])) & (stamps < int(query["period2"][0]))
        closes = [None if np.isnan(value) else value for value in series[wanted]]
        volumes = self.volumes.get(symbol, series.notna() * 1000)[wanted].tolist()
        quote = dict.fromkeys(("open", "high", "low", "close"), closes) | {"volume": volumes}
        if symbol in self.opens:
            quote["open"] = [None if np.isnan(v) else v for v in self.opens[symbol][wanted]]
        result = {
            "meta": {
                "currency": self.currency,
                "instrumentType": self.instrument,
                "exchangeTimezoneName": self.zone,
                "validRanges": ["1d", "5d", "1mo"],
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
