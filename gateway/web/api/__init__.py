"""What the page can do after a login, one feature a file."""

from gateway.web.api.additions import Additions
from gateway.web.api.backups import Backups
from gateway.web.api.broker import Broker
from gateway.web.api.commands import CommandsFeature
from gateway.web.api.configuration import Configuration
from gateway.web.api.doctor import Doctor
from gateway.web.api.imports import Imports
from gateway.web.api.lines import Lines
from gateway.web.api.log import Log
from gateway.web.api.models import Models
from gateway.web.api.naming import Naming
from gateway.web.api.registers import RegisterReads
from gateway.web.api.replacements import Replacements
from gateway.web.api.scans import Scans
from gateway.web.api.settings import Settings
from gateway.web.api.site_backup import SiteBackups
from gateway.web.calls import Feature

FEATURES: list[type[Feature]] = [
    Backups,
    Additions,
    Broker,
    Scans,
    CommandsFeature,
    Configuration,
    Doctor,
    Log,
    Lines,
    Naming,
    Imports,
    Models,
    RegisterReads,
    Replacements,
    Settings,
    SiteBackups,
]
