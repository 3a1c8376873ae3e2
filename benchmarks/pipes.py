"""Peak memory of the command on a 100 MB and a 1 GB pipe, both ways, and its time to start.

python benchmarks/pipes.py CORPUS [LEVEL]
"""

import os
import subprocess
import sys
import tempfile
import threading
import zlib
from itertools import cycle
from pathlib import Path

COMMAND = [sys.executable, "-m", "lavqcodec"]
CHUNK = 1 << 16
SMALL_BYTES = 4000
MAXRSS_PER_MIB = 1 << (20 if sys.platform == "darwin" else 10)


def chunks(corpus, size):
    """The packet files over and over. A child inherits its parent's peak, so this process holds next to nothing."""
    for path in cycle(sorted(corpus.glob("packets/*"))):
        with path.open("rb") as file:
            while chunk := file.read(min(CHUNK, size)):
                size -= len(chunk)
                yield chunk
        if not size:
            return


def usage(process):
    _, status, used = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return used


def through_pipes(corpus, size, level):
    encoder = subprocess.Popen([*COMMAND, "--level", level], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    decoder = subprocess.Popen([*COMMAND, "-d"], stdin=encoder.stdout, stdout=subprocess.PIPE)
    encoder.stdout.close()

    def send():
        with encoder.stdin:
            encoder.stdin.writelines(chunks(corpus, size))

    threading.Thread(target=send).start()
    received = sent = 0
    while chunk := decoder.stdout.read1(CHUNK):
        received = zlib.crc32(chunk, received)
    for chunk in chunks(corpus, size):
        sent = zlib.crc32(chunk, sent)
    assert received == sent
    return [usage(process).ru_maxrss / MAXRSS_PER_MIB for process in (encoder, decoder)]


def start_time(*arguments):
    runs = [usage(subprocess.Popen(arguments, stdout=subprocess.DEVNULL)) for _ in range(5)]
    return 1000 * min(run.ru_utime + run.ru_stime for run in runs)


def main(corpus, level="fast"):
    print(f"| pipe, level {level} | peak MiB, compressing | peak MiB, decompressing |\n|---|---|---|")
    for label, size in (("empty", 0), ("100 MB", 10**8), ("1 GB", 10**9)):
        print("| {} | {:.1f} | {:.1f} |".format(label, *through_pipes(Path(corpus), size, level)), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder, "small")).write_bytes(b"".join(chunks(Path(corpus), SMALL_BYTES)))
        packing, unpacking = start_time(*COMMAND, "-f", plain), start_time(*COMMAND, "-dc", f"{plain}.lavq")
    bare = start_time(sys.executable, "-c", "pass")
    print("\n| bare Python, CPU ms | compressing, over that | decompressing, over that |\n|---|---|---|")
    print(f"| {bare:.0f} | {packing / bare:.1f} | {unpacking / bare:.1f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
