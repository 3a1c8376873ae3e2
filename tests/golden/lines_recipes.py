"""How the golden files of text were made. All inputs are generated."""

from tests.formats import text_samples as samples
from tests.golden.record_recipes import stream, synced


def recipes():
    rows = samples.table(samples.SPELLINGS, 40)
    rows[30][0], rows[31][2], rows[32][11] = "007", "9" * 25, "nan"
    spellings = "".join(",".join(row) + "\n" for row in rows).encode()
    makers = (samples.ais, samples.candump, samples.vector_asc, samples.nmea, samples.influx, samples.key_value_log)
    logs = "".join(make(72) for make in (*makers, samples.aligned_columns)).encode()
    table, live = samples.csv(50), samples.nmea(90).encode()
    many_templates = "".join(f"{number}{';=' * (number // 5)}\n" for number in range(200)).encode()
    return [
        stream("lines-spellings", spellings, level="fast", framing="lines"),
        stream("lines-logs", logs, framing="lines"),
        stream("lines-ais", samples.ais(80).encode(), level="max"),
        stream("lines-utf16le", table.replace(",", ";").replace(".", ",").encode("utf-16"), level="balanced"),
        stream("lines-utf16be", table.replace("\n", " µΩ€\r\n").encode("utf-16-be"), framing="lines"),
        stream("lines-fresh-starts", many_templates * 5, framing="lines", memory=1 << 18),
        synced("lines-syncs", [live[at : at + 500] for at in range(0, len(live), 500)], framing="lines"),
    ]
