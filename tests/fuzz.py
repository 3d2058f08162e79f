"""Feed damaged files to our own parsers: `python tests/fuzz.py [SECONDS] [KIND...]`.

Nothing but InputError may come out. A file that breaks this is printed.
"""

import random
import re
import sys
import time
import traceback
from pathlib import Path
from tempfile import TemporaryDirectory

import lmmcore as lmm
from lmmcore.formats.model_files import read_model

LINKS = "Plan, in Gbps\nid,from,to,capacity\na,P,Q,2x10G\nb,Q,R,OC-48\nTotal,,,5\n"
GRAPH = "NODES 2\nlabel x y\nP 0 0\nQ 1 1\n\nEDGES 1\nlabel src dest weight bw delay\ne 1 0 3 5 7\n"
SAMPLES = {
    "lp": [
        "\\* a *\\\nMaximize\n o: 2 x + y\nSubject To\n c: -1 <= x - 3e2 u[0] <= 4\n"
        " d: gen + x - 2 y + z >= 1\n"
        "Bounds\n -inf <= x <= 3\n y free\nGenerals\n gen\nBinaries\n u[0]\nEnd\n"
    ],
    "mps": [
        "NAME a\nOBJSENSE\n MAX\nROWS\n N o\n L c\n E d\nCOLUMNS\n m 'MARKER' 'INTORG'\n"
        " x o 1 c 2\n m 'MARKER' 'INTEND'\n y d 1\nRHS\n r c 4\n"
        "RANGES\n r d -2\nBOUNDS\n UP b x 3\n MI b y\nENDATA\n"
    ],
    "network": [
        "Router\tTown\nP\tAy\nQ\tBe\n\n"
        "from\tto\t\tcapacity\tmetric\treverse metric\tcost per 10G\tduct\n"
        "P\tQ\t10G\t1\t2\t$5\teast\nQ\t\tP\t1G\t0\t3\t$7\t#N/A\n",
        LINKS + "\nfrom,to,demand,unit\nP,R,1.5,Mbps\n",
        "src;dst;bw (Mbps);cost;delay\nP;Q;1.200,5;2;3 ms\n# note\nQ;R;3;1,5;4 ms\n",
        "from,to,capacity,latency (us),reverse latency\nP,Q,1,250,2 ms\nQ,R,1,1.5,\n\n"
        "service,from,to,max RTT (s)\ns,P,R,<0.1\nt,P,Q,none\n",
        GRAPH,
        "?SNDlib native format; type: network\nMETA (\n unit = MBITPERSEC\n)\n"
        "NODES (\n P ( 0 1 )\n Q\n)\n"
        "LINKS (\n a ( P Q ) 5 0 0 0 ( 10 3 )\n)\nDEMANDS (\n d ( P Q ) 1 2 UNLIMITED\n)\n",
    ],
    "services": [
        "Gbps,P,Q,R,Total\nP,-,1,2,3\nQ,1,0,,1\n",
        "service from to demand weight max_hops max_delay\ns P R 4M 2 3 9\n",
        "DEMANDS 1\nlabel src dest bw\nd 1 0 20\n",
    ],
}
ODD = [*'\n\t ,;:"#\\()[]-+=<>*$é²', "1e999", "nan", "inf", "-0", "9" * 400, "1e-999", "\n\n", "٣"]


def damaged(text, rng):
    parts = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 5)):
        at = rng.randrange(len(parts) + 1)
        start = rng.randrange(len(parts) + 1)
        new = rng.choice([[], [rng.choice(ODD)], parts[start : start + rng.randint(1, 9)]])
        parts[at : at + rng.choice([0, 1, 1, 2, 9])] = new
    return "".join(parts)


def read(kind, path, rng):
    options = {"demand": rng.choice(["ignore", "cap", "weight", "both"])}
    if kind == "services":
        network = path.with_name("links")
        network.write_text(rng.choice([LINKS, GRAPH]))
        lmm.read_network(network, services=path, **options)
    elif kind == "network":
        columns = rng.choice([None, None, "source=1,target=2,capacity=3", "source=from,target=to"])
        length = rng.choice([None, None, "delay", "distance", "metric"])
        options["pair_directions"] = rng.random() < 0.3
        lmm.read_network(
            path, columns=columns, length=length, all_pairs=rng.random() < 0.3, **options
        )
    else:
        read_model(path)


def fuzz(kind, seconds, folder):
    rng, path, faults = random.Random(), Path(folder, f"file.{kind}"), set()
    end, count = time.monotonic() + seconds, 0
    while time.monotonic() < end:
        path.write_text(text := damaged(rng.choice(SAMPLES[kind]), rng), encoding="utf-8")
        count += 1
        try:
            read(kind, path, rng)
        except lmm.InputError:
            pass
        except Exception as error:
            if (place := str(traceback.extract_tb(error.__traceback__)[-1])) not in faults:
                faults.add(place)
                print(f"{place}: {error!r}\n{text!r}")
    print(f"{kind}: {count:,} files, {len(faults)} faults")
    return len(faults)


if __name__ == "__main__":
    limit = float(sys.argv[1]) if sys.argv[1:] else 180
    with TemporaryDirectory() as scratch:
        sys.exit(bool(sum(fuzz(kind, limit, scratch) for kind in sys.argv[2:] or SAMPLES)))
