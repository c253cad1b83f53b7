"""Print what a cell's nodes do: python monitor_client.py [PORT]"""

import sys

import zmq

port, context = int(sys.argv[1]) if sys.argv[1:] else 5570, zmq.Context()
requests, stream = context.socket(zmq.REQ), context.socket(zmq.SUB)
requests.connect(f"tcp://127.0.0.1:{port}")
stream.connect(f"tcp://127.0.0.1:{port + 1}")
stream.subscribe("")
session, seq = None, 0
while message := stream.recv_json():
    news = [message] if message["seq"] > seq else []
    if message["session"] != session or message["seq"] > seq + 1:  # a start, a restart or a gap
        requests.send_json({"command": "snapshot"})
        news = (message := requests.recv_json())["messages"]
    session, seq = message["session"], message["seq"] if news else seq
    for each in (each for each in news if each["topic"] == "node" and not each.get("gone")):
        print(each["time"], each["key"], each["status"], flush=True)
