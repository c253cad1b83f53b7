"""Reading and writing the library's entries."""

from itertools import chain, repeat
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, Table, func, select

from cell.interfaces import LIFT, RETREAT
from cell.model import Array, Grasps, Placement
from cell_regrasp.grasp_selection import Repertoire
from cell_regrasp.library import schema as s
from cell_regrasp.library.database import Database
from cell_regrasp.library.entry import Built, Entry, Job, Survey


class Library(Database):
    def load(self, job: Job, any_grid: bool = False) -> Built | None:
        """With the surveys of those of the job's arms that are stored. With `any_grid`, the finest entry."""
        robot_keys = {arm: job.robot_key(arm) for arm in job.arms}
        wanted = s.parts.c.content == job.content if any_grid else s.parts.c.key == job.key
        with self.reading() as connection:
            finest = select(s.parts.c.id).where(wanted).order_by(_count(s.table_placements).desc(), s.parts.c.key)
            if (part := connection.scalar(finest)) is None:
                return None
            surveyed = select(s.robots.c.key, s.robots.c.id).join(s.surveys).where(s.surveys.c.part == part)
            robots = dict(connection.execute(surveyed).all())
            surveys = {arm: _survey(connection, part, robots[key]) for arm, key in robot_keys.items() if key in robots}
            return Built(_entry(connection, part), surveys)

    def save(self, job: Job, built: Built) -> None:
        """Adds what is not there yet."""
        robot_keys = {arm: job.robot_key(arm) for arm in built.surveys}
        with self.writing() as connection:
            part = connection.scalar(select(s.parts.c.id).where(s.parts.c.key == job.key))
            if part is None:
                part = self._save_entry(connection, job, built.entry)
            elif not _same_grasps(_entry(connection, part), built.entry):
                return  # another machine was first, and rounded differently: these surveys are not of its grasps
            retraction = _id_of(connection, s.retractions, {"back": RETREAT, "up": LIFT})
            for arm, survey in built.surveys.items():
                robot = _id_of(connection, s.robots, {"key": robot_keys[arm]}, name=arm)
                if not connection.scalar(select(s.surveys.c.robot).filter_by(part=part, robot=robot)):
                    connection.execute(s.surveys.insert().values(part=part, robot=robot, retraction=retraction))
                    columns = *survey.table_grasps.T.tolist(), repeat(robot), survey.flags.tolist()
                    self.insert_many(connection, s.ik, zip(repeat(part), *columns, survey.seconds.tolist()))

    def is_complete(self, job: Job) -> bool:
        keys = {job.robot_key(arm) for arm in job.arms}
        with self.reading() as connection:
            stored = (
                select(s.robots.c.key)
                .select_from(s.robots.join(s.surveys).join(s.parts))
                .where(s.parts.c.key == job.key)
            )
            return keys <= set(connection.scalars(stored))

    def contents(self, job: Job | None = None) -> list[dict[str, Any]]:
        """Of all entries, or of one job's. `reachable` counts the table grasps that any of the robots reaches."""
        counted = {each.name: each for each in (s.free_grasps, s.placements, s.table_placements, s.table_grasps)}
        counts = [_count(table).label(name) for name, table in counted.items()]
        entries = select(s.parts, *counts).order_by(s.parts.c.name, s.parts.c.id)
        reached = select(s.ik.c.table_placement, s.ik.c.grasp).distinct()
        if job:
            own = select(s.robots.c.id).where(s.robots.c.key.in_([job.robot_key(arm) for arm in job.arms]))
            entries, reached = entries.where(s.parts.c.key == job.key), reached.where(s.ik.c.robot.in_(own))
        with self.reading() as connection:
            robots = connection.execute(select(s.surveys.c.part, s.robots.c.name).join(s.robots)).all()
            rows = connection.execute(entries).mappings().all()
            return [
                {name: row[name] for name in ("key", "name", "mesh", "gripper", *counted)}
                | {"reachable": connection.scalar(_rows_in(reached.where(s.ik.c.part == row["id"])))}
                | {"robots": sorted(name for part, name in robots if part == row["id"])}
                for row in rows
            ]

    def remove(self, keys: list[str]) -> None:
        with self.writing() as connection:
            ids = connection.scalars(select(s.parts.c.id).where(s.parts.c.key.in_(keys))).all()
            for table in s.OF_A_PART:
                connection.execute(table.delete().where(table.c.part.in_(ids)))
            connection.execute(s.parts.delete().where(s.parts.c.id.in_(ids)))
            connection.execute(s.robots.delete().where(s.robots.c.id.not_in(select(s.surveys.c.robot))))

    def _save_entry(self, connection: Connection, job: Job, entry: Entry) -> int:
        name = job.part.name.encode(errors="replace").decode()  # a file's name need not be valid text
        about = {"content": job.content, "name": name, "mesh": job.part.mesh.digest, "gripper": job.tool.name}
        part, grasps = _id_of(connection, s.parts, {"key": job.key}, **about), entry.repertoire.grasps
        angles = {each: _id_of(connection, s.angles, {"radians": each}) for each in set(entry.sites[:, 3].tolist())}
        numbers = (each.tolist() for each in (grasps.widths, grasps.openings, grasps.qualities))
        numbered: dict[Table, Any] = {
            s.free_grasps: zip(entry.repertoire.kinds.tolist(), map(_bytes, grasps.poses), *numbers, strict=True),
            s.placements: [(_bytes(p.part_in_table), p.stability, p.share, p.rolls) for p in entry.placements],
            s.table_placements: [(int(face), x, y, angles[angle]) for face, x, y, angle in entry.sites.tolist()],
        }
        for table, rows in numbered.items():
            self.insert_many(connection, table, ((part, number, *row) for number, row in enumerate(rows)))
        self.insert_many(connection, s.placement_grasps, zip(repeat(part), *entry.fitting.T.tolist()))
        sites, fitting = s.table_placements.c, s.placement_grasps.c
        joined = select(sites.part, sites.number, fitting.grasp).where(
            sites.part == part, fitting.part == part, fitting.placement == sites.placement
        )
        connection.execute(s.table_grasps.insert().from_select(list(s.table_grasps.columns), joined))
        return part


def _count(table: Table) -> Any:
    return select(func.count()).where(table.c.part == s.parts.c.id).scalar_subquery()


def _rows_in(query: Select[Any]) -> Select[Any]:
    return select(func.count()).select_from(query.subquery())


def _id_of(connection: Connection, table: Table, identity: dict[str, Any], **rest: Any) -> int:
    found = connection.scalar(select(table.c.id).filter_by(**identity))
    return found or connection.execute(table.insert().values(**identity, **rest).returning(table.c.id)).scalar_one()


def _bytes(pose: Array) -> bytes:
    return pose.astype("<f8").tobytes()


def _poses(blobs: list[bytes]) -> Array:
    return np.frombuffer(b"".join(blobs), "<f8").reshape(-1, 4, 4).copy()


def _numbers(connection: Connection, query: Select[Any]) -> Array:
    rows = connection.execute(query).cursor.fetchall()  # plain tuples: there are very many
    return np.fromiter(chain.from_iterable(rows), float).reshape(-1, len(query.selected_columns))


def _entry(connection: Connection, part: int) -> Entry:
    def rows_of(table: Table, *columns: Any) -> Select[Any]:
        return select(*columns).where(table.c.part == part).order_by(*table.primary_key)

    free, sites, fitting = s.free_grasps.c, s.table_placements.c, s.placement_grasps.c
    kinds, *numbers = _numbers(connection, rows_of(s.free_grasps, free.kind, free.width, free.opening, free.quality)).T
    poses = _poses(list(connection.scalars(rows_of(s.free_grasps, free.tcp_in_part))))
    placements = [
        Placement(_poses([row.part_in_table])[0], row.stability, row.share, row.rolls)
        for row in connection.execute(rows_of(s.placements, s.placements))
    ]
    on_table = rows_of(s.table_placements, sites.placement, sites.x, sites.y, s.angles.c.radians).join(s.angles)
    return Entry(
        Repertoire(Grasps(poses, *numbers), kinds.astype(int)),
        placements,
        _numbers(connection, rows_of(s.placement_grasps, fitting.placement, fitting.grasp)).astype(int),
        _numbers(connection, on_table),
    )


def _survey(connection: Connection, part: int, robot: int) -> Survey:
    ik = s.ik.c
    query = select(ik.table_placement, ik.grasp, ik.retracts, ik.seconds).filter_by(part=part, robot=robot)
    rows = _numbers(connection, query.order_by(ik.table_placement, ik.grasp))
    return Survey(rows[:, :2].astype(int), rows[:, 2].astype(int), rows[:, 3].copy())


def _same_grasps(one: Entry, other: Entry) -> bool:
    poses = one.repertoire.grasps.poses, other.repertoire.grasps.poses
    return (
        np.array_equal(one.table_grasps, other.table_grasps)
        and poses[0].shape == poses[1].shape
        and np.allclose(*poses)
    )
