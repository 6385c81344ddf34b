import json
import os

K = json.loads(os.environ.get("KNOBS", "{}"))


def k(name, default):
    return K.get(name, default)
