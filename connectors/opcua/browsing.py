"""Lists the variables that a server offers."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from connectors.link import Refused
from connectors.opcua.session import Session, content, open_session
from connectors.opcua.settings import Endpoint, NodeName
from connectors.opcua.variables import decode

MAX_NODES = 200_000
MAX_DEPTH = 64
REFERENCES_AT_ONCE = 1000
PARENTS_AT_ONCE = 10  # each may hold one of the few continuation points that a server has

_OBJECTS = NodeName(0, ObjectIds.ObjectsFolder)
_SERVER = ua.NodeId(ua.Int32(ObjectIds.Server))

Path = tuple[str, ...]


@dataclass(frozen=True)
class Offered:
    """A variable of a server."""

    path: Path
    name: NodeName
    value: float | None  # None if it holds no number now
    problem: str | None
    unit: str  # as the server writes it, if it does
    unit_code: str  # of UNECE Recommendation 20, likewise


async def list_variables(endpoint: Endpoint, under: NodeName | None = None) -> list[Offered]:
    """Return the variables below a node, leaving out those that describe the server itself."""
    async with open_session(endpoint) as session:
        start = session.node_id(under or _OBJECTS)
        if start is None or not content((await session.read([start], AttributeIds.NodeId))[0]):
            raise Refused(f'the server has no node "{under}". Browse from the top to find it')
        paths, units = await _walk(session, start)
        values = await session.read(list(paths))
        described = dict(zip(units, await session.read(list(units.values())), strict=True))
        offered = [
            _offered(path, _name(session, node), data, described.get(node))
            for (node, path), data in zip(paths.items(), values, strict=True)
        ]
        return sorted(offered, key=lambda variable: variable.path)


async def _walk(
    session: Session, start: ua.NodeId
) -> tuple[dict[ua.NodeId, Path], dict[ua.NodeId, ua.NodeId]]:
    """Return the path of each variable, and the node that holds its unit if there is one."""
    seen: dict[ua.NodeId, Path] = {start: ()}
    variables: dict[ua.NodeId, Path] = {}
    units: dict[ua.NodeId, ua.NodeId] = {}
    level = [start]
    while level:
        parents, level = level, []
        async for parent, reference in _references(session, parents):
            target, name = reference.NodeId, reference.BrowseName
            node = ua.NodeId(target.Identifier, target.NamespaceIndex, target.NodeIdType)
            if name.Name == "EngineeringUnits":
                units[parent] = node
            elif node not in seen and node != _SERVER and not _is_metadata(reference):
                seen[node] = (*seen[parent], name.Name or "")
                level.append(node)
                if reference.NodeClass == ua.NodeClass.Variable:
                    variables[node] = seen[node]
                if len(seen) > MAX_NODES or len(seen[node]) > MAX_DEPTH:
                    raise Refused(
                        f"the server has over {MAX_NODES} nodes or {MAX_DEPTH} levels. "
                        "Browse a part of it with --under"
                    )
    return variables, units


def _is_metadata(reference: ua.ReferenceDescription) -> bool:
    """Tell a property that the standard defines, such as EURange, from one of the plant's."""
    is_property = reference.ReferenceTypeId.Identifier == ObjectIds.HasProperty
    return bool(is_property and reference.BrowseName.NamespaceIndex == 0)


async def _references(
    session: Session, parents: Sequence[ua.NodeId]
) -> AsyncIterator[tuple[ua.NodeId, ua.ReferenceDescription]]:
    for portion in session.portions(parents, at_most=PARENTS_AT_ONCE):
        request = ua.BrowseParameters(
            RequestedMaxReferencesPerNode=ua.UInt32(REFERENCES_AT_ONCE),
            NodesToBrowse=[
                ua.BrowseDescription(
                    NodeId=parent,
                    BrowseDirection=ua.BrowseDirection.Forward,
                    ReferenceTypeId=ua.NodeId(ua.Int32(ObjectIds.HierarchicalReferences)),
                    IncludeSubtypes=True,
                    NodeClassMask=ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
                    ResultMask=ua.UInt32(ua.BrowseResultMask.All),
                )
                for parent in portion
            ],
        )
        for parent, result in zip(portion, await session.services.browse(request), strict=True):
            while True:
                for reference in result.References or ():
                    yield parent, reference
                if not (result.ContinuationPoint and result.References):
                    break
                more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
                [result] = await session.services.browse_next(more)


def _name(session: Session, node: ua.NodeId) -> NodeName:
    index = node.NamespaceIndex
    namespace = session.namespaces[index] if index < len(session.namespaces) else index
    return NodeName(namespace, node.Identifier)


def _offered(path: Path, name: NodeName, data: ua.DataValue, unit: ua.DataValue | None) -> Offered:
    value, _, problem = decode(data)
    written: Any = content(unit) if unit else None
    text, code = written if isinstance(written, str) else "", ""
    if isinstance(written, ua.EUInformation):
        text = written.DisplayName.Text or ""
        code = max(written.UnitId, 0).to_bytes(4).lstrip(b"\0").decode("latin-1")
    return Offered(path, name, None if problem else value, problem, text, code)
