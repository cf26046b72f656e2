"""Reads poses and the map with nothing of Cairn's but the .proto files, as docs/protocol.md describes.

usage: plain_client.py PUBLISH_ENDPOINT CONTROL_ENDPOINT     with what protoc made of them on PYTHONPATH
"""
import json
import sys

import zmq
import zstandard
from cairn.v1 import control_pb2, map_pb2, pose_pb2

context = zmq.Context()
context.linger = 0

subscriber = context.socket(zmq.SUB)
subscriber.subscribe(b"pose")
subscriber.connect(sys.argv[1])
poses = [pose_pb2.Pose.FromString(subscriber.recv_multipart()[1]) for _ in range(5)]

follower = context.socket(zmq.DEALER)
follower.connect(sys.argv[2])
follower.send_multipart([b"request", control_pb2.Request(follow={"topics": ["map"]}).SerializeToString()])
tiles, unfinished, is_whole = {}, b"", False
while not (tiles and is_whole):
    topic, payload = follower.recv_multipart()
    if topic != b"parcel":
        continue
    parcel = control_pb2.Parcel.FromString(payload)
    follower.send_multipart([b"ack", control_pb2.Ack(number=parcel.number).SerializeToString()])
    for piece in parcel.pieces:
        unfinished = (unfinished if piece.offset else b"") + piece.data
        if piece.is_last:
            tile = map_pb2.MapTile.FromString(unfinished)
            tiles[tile.map_id, tile.x, tile.y] = tile.grid
    is_whole = parcel.tiles_left == 0

drivable = []
for grid in tiles.values():
    footings = zstandard.decompress(grid.cells)[:grid.width * grid.height] if grid.cells else b""
    drivable += [(grid.origin.position.x + (at % grid.width + 0.5) * grid.cell_m,
                  grid.origin.position.y + (at // grid.width + 0.5) * grid.cell_m)
                 for at, footing in enumerate(footings) if footing == map_pb2.FOOTING_DRIVABLE]
print(json.dumps({"poses": {pose.header.sequence: pose.map.position.x for pose in poses}, "drivable": drivable}))
