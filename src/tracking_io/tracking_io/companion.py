"""One floor of an ESPresense-companion `config.yaml`, as a site."""

import re
from pathlib import Path

from tracking_core.errors import InputError
from tracking_core.ids import is_usable, spelling_key
from tracking_core.site import Bounds, Node, Origin, Radio, Site, Target, Zone
from tracking_io.log.notes import Guess, Notes, Reading
from tracking_io.site_checks import listing, site_warnings
from tracking_io.yamltree import Entry, load_yaml

CYCLE = 1.0  # s; receivers report every few seconds
TARGET = Target(height=1.0)  # m above the floor: a pocket, a wrist or a table
RADIO = Radio(p0=-65.0, exponent=2.7)  # the firmware's defaults, from which the tracker learns

Keys = dict[str, Entry]


def read_companion(path: Path, floor: str | None, encoding: str | None, notes: Notes) -> Site:
    """The receivers and rooms of `floor`, which may be None if the file has only one.

    x and y stay as they are. Heights become heights above that floor.
    """
    keys = _load(path, encoding)
    floors = {_id(entry): entry for entry in keys["floors"].items()}
    if len({id.casefold() for id in floors}) < len(keys["floors"].items()):
        raise keys["floors"].error("two floors have one id. Rename one.")
    chosen = _choose(path, floors, floor)
    own = floors[chosen].mapping()
    bounds, (base, top) = _bounds(own["bounds"]) if "bounds" in own else (None, (0.0, 1e9))
    if bounds is None and len(floors) > 1:
        raise floors[chosen].error("`bounds` is missing, so the floor's height is unknown. Add it.")
    nodes = _nodes(keys["nodes"], chosen, floors, (base, top), notes)
    zones = _zones(own["rooms"], notes) if "rooms" in own else ()
    origin = _origin(keys["gps"], notes) if "gps" in keys else None
    site = Site(nodes, bounds, origin, CYCLE, TARGET, RADIO, zones=zones)
    view = keys["map"].mapping() if "map" in keys else {}
    flips = [view[key].flag() if key in view else key == "flip_y" for key in ("flip_x", "flip_y")]
    if flips != [False, True]:
        notes.warnings.append(
            f"{path}: its `map` is flipped. Here x runs to the right and y up, so pictures are "
            "mirrored or turned against the companion's. The coordinates are the same."
        )
    notes.warnings += [f"{path}: {text}" for text in site_warnings(site)]
    guesses = [
        Guess("floor", chosen, "--floor" if len(floors) > 1 else ""),
        Guess("heights", f"above the floor, which is at z = {base:g}"),
        Guess("assumed", f"tags at {TARGET.height:g} m, and no walls, since rooms show no doors"),
    ]
    unused = [key for key in keys if key not in ("floors", "nodes", "gps", "map")]
    notes.readings.append(Reading(path, guesses, unused))
    return site


def _load(path: Path, encoding: str | None) -> Keys:
    try:
        root = load_yaml(path, encoding)
    except InputError as error:
        if "`password`" in str(error):  # which may go on to quote it
            where = str(error).partition("`password`")[0]
            raise InputError(f"{where}`password` cannot be read. Put it in quotes.") from None
        raise
    keys = root.mapping() if isinstance(root.value, dict) else {}
    if not keys.keys() >= {"floors", "nodes"}:
        raise InputError(
            f"{path} is no ESPresense-companion configuration, which has `floors` and `nodes`. "
            "A site file of ours goes with its log: name the log's folder, or give --site."
        )
    return keys


def _id(entry: Entry) -> str:
    """The `id`, or else the name as the firmware makes a topic of it: `Lab Door` is `lab_door`."""
    keys = entry.mapping()
    if "id" in keys:
        id = keys["id"].text()
    else:
        name = entry.mapping(required=["name"])["name"].text()
        id = re.sub(r"\W+", "_", name.lower()).strip("_")
    if not is_usable(id):
        raise entry.error("this one's id or name is empty or too long. Give it an `id`.")
    return id


def _choose(path: Path, floors: dict[str, Entry], asked: str | None) -> str:
    if asked is None and len(floors) == 1:
        return next(iter(floors))
    for id, entry in floors.items():
        names = [keys.text() for key, keys in entry.mapping().items() if key == "name"]
        if asked and asked.casefold() in map(str.casefold, (id, *names)):
            return id
    if not floors:
        raise InputError(f"{path} has no floor. Add one to `floors`.")
    problem = f"has no floor {asked!r}" if asked else "has several floors, and a site is one"
    raise InputError(f"{path} {problem}. Give --floor with one of {', '.join(floors)}.")


def _bounds(entry: Entry) -> tuple[Bounds, tuple[float, float]]:
    corners = [corner.numbers("x", "y", "z") for corner in entry.items()]
    if len(corners) != 2:
        raise entry.error("write two opposite corners: [[x, y, z], [x, y, z]].")
    (x0, x1), (y0, y1), (z0, z1) = map(sorted, zip(*corners, strict=True))
    if x0 == x1 or y0 == y1:
        raise entry.error("they enclose nothing. Write two opposite corners.")
    return Bounds(x0, y0, x1, y1), (z0, z1)


def _nodes(
    entry: Entry, floor: str, floors: dict[str, Entry], heights: tuple[float, float], notes: Notes
) -> tuple[Node, ...]:
    nodes: dict[str, Node] = {}
    left_out: dict[str, list[str]] = {}
    known = {id.casefold() for id in floors}
    for item in entry.items():
        id, keys = _id(item), item.mapping()
        point = keys["point"].numbers("x", "y", "z") if "point" in keys else None
        named = {f.text().casefold() for f in keys["floors"].items()} if "floors" in keys else None
        if named is not None:
            if named & known and floor.casefold() not in named:
                continue
        elif point and len(floors) > 1 and not heights[0] <= point[2] <= heights[1]:
            continue
        off = [key for key in ("enabled", "stationary") if key in keys and not keys[key].flag()]
        if named is not None and not named & known:
            left_out.setdefault("they are on no floor that the file has", []).append(id)
        elif off or point is None:
            reason = f"they are not {off[0]}" if off else "they have no `point`"
            left_out.setdefault(reason, []).append(id)
        elif spelling_key(id) in nodes:
            raise item.error(f"two nodes have the id '{id}'. Rename or remove one.")
        else:
            place = (point[0], point[1], round(point[2] - heights[0], 6))
            nodes[spelling_key(id)] = Node(id, place, mains=True)
    if not nodes:
        raise entry.error(f"no fixed node is on the floor '{floor}'. Add it to their `floors`.")
    for reason, ids in left_out.items():
        notes.warnings.append(f"{entry.path}: nodes left out, since {reason}: {listing(ids)}.")
    return tuple(nodes.values())


def _zones(entry: Entry, notes: Notes) -> tuple[Zone, ...]:
    zones: dict[str, Zone] = {}
    for item in entry.items():
        id, keys = _id(item), item.mapping()
        corners = [p.numbers("x", "y") for p in keys["points"].items()] if "points" in keys else []
        if len(set(corners)) < 3:
            notes.warnings.append(f"{entry.path}: the room {id} has no area, and is left out.")
            continue
        free, count = id, 1
        while spelling_key(free) in zones:  # houses have several closets
            free = f"{id}_{(count := count + 1)}"
        if free != id:
            notes.warnings.append(f"{entry.path}: a further room called {id} is now {free}.")
        polygon = corners[:-1] if corners[0] == corners[-1] else corners
        zones[spelling_key(free)] = Zone(free, tuple(polygon))
    return tuple(zones.values())


def _origin(entry: Entry, notes: Notes) -> Origin | None:
    keys = entry.mapping()
    if not keys.keys() >= {"latitude", "longitude"}:
        return None
    if "rotation" in keys and keys["rotation"].number() % 360:
        notes.warnings.append(
            f"{entry.path}: `gps` has a rotation, and a site's `origin` needs y to point north. "
            "It is left out, so positions have no latitude and longitude."
        )
        return None
    return Origin(keys["latitude"].number(-90, 90), keys["longitude"].number(-180, 180))
