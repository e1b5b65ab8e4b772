"""What SCPI cell simulators and source-measure units share: a reset switches their outputs off without a message."""

from abc import abstractmethod
from collections.abc import Sequence

from instruments.checks import check_channel
from instruments.errors import InstrumentError, SettingError
from instruments.roles import Instrument
from instruments.scpi import Scpi
from instruments.visa_link import VisaLink


class ScpiSource(Instrument):
    _link: VisaLink
    _scpi: Scpi
    _epoch = 0
    """The link's `epoch` when the settings were last known to hold."""

    @abstractmethod
    def _forget_set_up(self) -> None:
        """After this, each channel must be set up again before it can be switched on."""

    def open(self) -> None:
        self._forget_set_up()
        self.identity = self._link.open()
        self._epoch = self._link.epoch

    def close(self) -> None:
        self._link.close()

    def _checked(self, channels: Sequence[int]) -> list[int]:
        """The channels in the given order, each only once."""
        for channel in channels:
            check_channel(self, channel)
        return list(dict.fromkeys(channels))

    def _reset_error(self, symptom: str = "has lost its settings") -> InstrumentError:
        """Forget the set-up, and return the error to raise."""
        self._forget_set_up()
        return self._link.error(f"{symptom}; was it reset, or did it restart?", SettingError)
