"""Sends a message on one route, through Apprise."""

import logging
from typing import TYPE_CHECKING

from service.alarms.wording import Message
from service.config.alarms import Notification
from service.config.plant import Plant
from service.errors import UserError

if TYPE_CHECKING:
    from apprise import Apprise

log = logging.getLogger(__name__)


def check_routes(plant: Plant) -> None:
    """Raise a `UserError` unless every route has its secret, and Apprise knows the URL in it."""
    for route in plant.notifications:
        _open(route)


def send(route: Notification, message: Message) -> bool:
    """Return whether the receiver took the message. The cause of a failure is logged."""
    try:
        # Declared as text, it is escaped for receivers that render HTML or Markdown.
        sent = _open(route).notify(message.body, message.title, message.tone, body_format="text")
    except UserError as error:
        log.warning("%s", error)
        return False
    if not sent:
        log.warning('Notification "%s" could not be sent.', route.name)
    return bool(sent)


def _open(route: Notification) -> "Apprise":
    # Its many plugins take time and memory that a plant without notifications need not spend.
    from apprise import Apprise, AppriseAsset

    try:
        url = route.url.reveal().strip()
    except UserError as error:
        raise UserError(f'Notification "{route.name}": {error}') from None
    apprise = Apprise(asset=AppriseAsset(app_id="Platewatch", app_desc="Platewatch"))
    # Apprise logs a URL that it cannot read, and can only guess which part of it is secret.
    its_log = logging.getLogger("apprise")
    its_log.addFilter(mute := logging.Filter("nothing"))
    try:
        is_understood = apprise.add(url)
    finally:
        its_log.removeFilter(mute)
    if not is_understood or len(apprise) != 1:
        raise UserError(
            f'Notification "{route.name}": its secret is not one URL that Apprise can use. '
            "Write it like mailtos://user:password@example.com?to=duty@example.com, "
            "tgram://bot-token/chat-id or jsons://host/path, with one route for each URL."
        )
    return apprise
