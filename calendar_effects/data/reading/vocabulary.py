"""What column names mean. To teach the reader a vendor, add its names to `NAMES`."""

import re
import unicodedata
from functools import lru_cache

# Names are compared without case, accents, spaces, punctuation or a bracketed unit. Within a
# role, an earlier name wins.
NAMES = {
    "date": """
        date dates trade_date trading_date trddt datadate dlycaldt caldt price_date nav_date
        as_of_date trading_day trade_dt dtyyyymmdd 日期 交易日期 交易日 净值日期 日付 年月日 날짜
        일자 datum fecha data дата tarih day 交易时间 时间 時間 datetime timestamp time time_open
        open_time window_start trad_dt ref_date idxtrd01 ngày tanggal dato""",
    "asset": """
        permno ts_code stkcd thscode windcode s_info_windcode order_book_id symbol ticker tickers
        tic code stock_code sec_code ric isin cusip sedol gvkey secid 证券代码 股票代码 指数代码
        基金代码 代码 代碼 證券代號 股票代號 コード 銘柄コード 종목코드 index_code wkn asset
        security instrument stock asset_id stock_id id тикер
        indexcd tckr_symb sc_code""",
    "name": """
        name comnam conm company company_name security_name index_name 名称 简称 证券名称 证券简称
        股票名称 股票简称 指标名称 銘柄名 종목명 coin""",
    "adjusted": """
        adj_close adjusted_close adjusted close_adj close_adjusted adj_price adjusted_price
        adj_close_price adjusted_closing_price adjprcwd s_dq_adjclose
        tot_return_index_gross_dvds tot_return_index_net_dvds total_return_index close_hfq close_qfq
        后复权收盘价 前复权收盘价 复权收盘价 后复权价 复权价 复权单位净值 調整後終値 수정종가
        adjustment_close price_adjusted bereinigter_schluss bereinigter_schlusskurs cierre_ajus
        cierre_ajustado cours_de_cloture_ajuste cloture_ajustee chiusura_aggiustata""",
    # A return that the vendor works out from its own adjusted series.
    "return": """
        ret dlyret dretwd return returns daily_return daily_returns total_return simple_return
        day_to_day_tot_return_gross_dvds 日收益率 收益率 日回报率 rendite rendement
        retindex 考虑现金红利再投资的日个股回报率""",
    # A change from the previous close, which exchanges in China restate on an ex-date.
    "change": """
        pct_chg pct_change change_ratio change_pct p_change s_dq_pctchange 涨跌幅 涨幅 漲跌幅
        日增长率 등락률""",
    "close": """
        close closing_price close_price close_last px_last clsprc prc dlyprc prccd s_dq_close
        closing 收盘 收盘价 收市价 收盤 收盤價 终值 終値 종가 schlusskurs schluss cloture cierre
        chiusura fechamento slotkoers zamkniecie закрытие kapanis last last_price price zuletzt
        letzter dernier ultimo kurs цена settle settlement nav 单位净值
        clsindex idxtrd05 日收盘价 cls_pric trdprc_1 clot sluttkurs slutkurs simdi terakhir lan_cuoi
        ostatnio value""",
    # Only ever the close's own change, rounded, so the close is the better of the two.
    "price_change": "change% %change %chg chg% chg_pct_1d var% +/-% percent_change",
    "volume": """
        volume vol px_volume dnshrtrd dlyvol cshtrd shares_traded total_traded_quantity 成交量
        交易量 成交股數 出来高 거래량 stuecke stucke volumen wolumen объем
        tottrdqty ttl_tradg_vol total_volume number_of_shares no_of_shrs acvol_uns 总手""",
    "other": """
        open high low open_price high_price low_price px_open px_high px_low px_bid px_ask opnprc
        hiprc loprc openprc askhi bidlo bid ask vwap pre_close prev_close previous_close change chg
        amount turnover turn turnover_ratio market_cap dividends dividend div_cash ex_dividend
        stock_splits split_factor split_ratio capital_gains adj_open adj_high adj_low adj_volume
        adj_factor adjustflag tradestatus is_st shrout sprtrn vwretd ewretd retx dretnd adjprcnd
        open_int open_interest tickvol spread trades per log_return high_1 low_1
        开盘 开盘价 最高 最高价 最低 最低价 高 低 前收盘 前收盘价 昨收 涨跌 涨跌额 振幅 换手率
        成交额 成交金额 均价 总市值 流通市值 開盤 開盤價 最高價 最低價 始値 高値 安値
        시가 고가 저가 erster
        eroffnung hoch tief umsatz ouverture ouv plus_haut plus_bas apertura abertura maximo minimo
        maxima minima massimo otwarcie najwyzszy najnizszy откр макс мин""",
    # Helper columns that people add beside the dates.
    "calendar": "year quarter month week weekday day_of_week 年份 月份 星期",
    # Labels of header rows that describe the columns without naming them.
    "metadata": """
        unit units currency frequency source period 单位 频率 币种 来源 数据来源 指标id 更新时间""",
}

# Datastream puts the field in brackets after the asset, as in `@AAPL(RI)`.
DATASTREAM_TYPES = {
    "RI": "adjusted",
    "P": "close",
    "PI": "close",
    "VO": "volume",
    "MV": "market_cap",
}

CRSP_PRICES = ("prc", "dlyprc")

VALUE_ROLES = ("adjusted", "return", "change", "close", "price_change")
RETURN_ROLES = ("return", "change", "price_change")
FIELD_ROLES = (*VALUE_ROLES, "volume", "other")

_BRACKETED = re.compile(r"\([^)]*\)|\[[^\]]*\]")
_ADJUSTED = re.compile(r"(?<![不未])复权|(?<!un)adj")


def _key(name: str) -> str:
    return "".join(
        c for c in unicodedata.normalize("NFKD", name).casefold() if c.isalnum() or c == "%"
    )


_MEANINGS = {
    _key(name): (role, rank)
    for role, names in NAMES.items()
    for rank, name in enumerate(names.split())
}


@lru_cache(maxsize=1 << 16)
def meaning(name: str) -> tuple[str | None, int]:
    """Return a column name's role, or None, and its rank within that role."""
    name = unicodedata.normalize("NFKC", name)
    bare = _key(_BRACKETED.sub("", name))
    candidates = [_key(name), bare, bare.strip("%")]
    if not bare.isascii():
        # A bilingual header runs two names together.
        candidates += [re.sub(r"[ -~]", "", bare), re.sub(r"[^ -~]", "", bare)]
    role, rank = next((_MEANINGS[key] for key in candidates if key in _MEANINGS), (None, 0))
    if role == "close" and _ADJUSTED.search(name.casefold()):
        return "adjusted", len(_MEANINGS)
    return role, rank


def role_of(name: str) -> str | None:
    return meaning(name)[0]


def find_column(names: list[str], wanted: str) -> int | None:
    """Find a column by its name, exactly or loosely, or by its number from 1."""
    if wanted in names:
        return names.index(wanted)
    keys = [_key(name) for name in names]
    if _key(wanted) and _key(wanted) in keys:
        return keys.index(_key(wanted))
    number = _key(wanted).removeprefix("column")
    return int(number) - 1 if number.isdecimal() and 1 <= int(number) <= len(names) else None
