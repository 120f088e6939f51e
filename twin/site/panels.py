"""Panels, their types and the zones that they stand in."""

from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from viptwin.common.numerous import Numerous
from viptwin.common.spelling import suggest
from viptwin.site.joints import Joint
from viptwin.site.learned import Learned
from viptwin.site.materials import MATERIALS, material_named
from viptwin.site.section import Id, NotNegative, Positive, Section

Role = Literal["heat_flux", "t_inner", "t_outer", "rh_inner", "rh_outer", "rfid_pressure", "va_q_check"]
ROLES: tuple[Role, ...] = get_args(Role)
Conductivity = Annotated[float, Field(ge=0.0005, le=0.05)]
SideMm = Annotated[float, Field(ge=20, le=10_000)]
ThicknessMm = Annotated[float, Field(ge=2, le=200)]
Celsius = Annotated[float, Field(ge=-100, le=200)]
Percent = Annotated[float, Field(ge=0, le=100)]
ThermometerPlace = Literal["faces", "surfaces", "air"]  # the panel's faces, or the wall's surfaces
PlatePlace = Literal["panel", "room-surface"]
EdgeMm = Annotated[float, Field(ge=1, le=5000)]


class PanelType(Section):
    """A product, as its data sheet gives it."""

    core: str  # a key of viptwin.models.CORES
    envelope: str  # a key of viptwin.models.ENVELOPES
    thickness_mm: ThicknessMm
    lambda_initial: Conductivity | None = None  # without it, the core's published value
    lambda_limit: Conductivity = 0.008
    lambda_declared: Conductivity | None = None  # the design value, with edges and ageing, at 10 °C
    joint: Joint = Joint()
    pressure_initial_mbar: Positive | None = None
    pressure_rise_mbar_per_year: Positive | None = None
    moisture_gain_percent_per_year: Positive | None = None
    rated_size_mm: tuple[SideMm, SideMm] | None = None
    desiccant: bool | None = None  # whether one binds water until it is full; assumed for fibre and foam cores
    desiccant_capacity_percent: Positive | None = None  # the water that it binds, by core mass
    getter: bool | None = None  # whether one binds air until it is full; assumed possible for fibre and foam cores
    getter_capacity_mbar: Positive | None = None  # the rise in pressure that it prevents
    learned: Learned = None  # the contents of the file that the key names


class Layer(Section):
    """A layer of the wall, other than the panel."""

    name: str = ""
    material: str | None = None  # a key of MATERIALS, which gives each figure that is not stated
    thickness_mm: Positive
    conductivity: Positive  # W/(m·K)
    uncertainty_percent: NotNegative = 10.0
    side: Literal["inner", "outer"] | None = None  # without it, half on each side
    density: Annotated[float, Field(ge=0, le=25_000)] | None = None  # kg/m³
    specific_heat: Annotated[float, Field(ge=100, le=10_000)] | None = None  # J/(kg·K)

    @property
    def resistance(self) -> float:
        """In m²·K/W."""
        return self.thickness_mm / 1000 / self.conductivity

    @model_validator(mode="before")
    @classmethod
    def _from_material(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not isinstance(text := keys.get("material"), str):
            return keys
        if not (name := material_named(text)):
            raise ValueError(
                f'"{text}" is no built-in material. {suggest(text, list(MATERIALS))} For another, give name, '
                "conductivity, density and specific_heat."
            )
        usual = MATERIALS[name]._asdict()
        if "conductivity" in keys:  # a stated one is as good as any other layer's
            del usual["uncertainty_percent"]
        return usual | {"name": name} | keys | {"material": name}

    @model_validator(mode="after")
    def _density_in_si(self) -> Self:
        # Only a foam or air is so light.
        if self.density and self.density < 10 and self.conductivity > 0.1 and not 1.1 <= self.density <= 1.3:
            raise ValueError(f"A density of {self.density:g} looks like g/cm³. Give it in kg/m³.")
        return self


class ReferenceLayer(Layer):
    """A known layer that serves as the flux meter, with a temperature sensor on each face."""

    t_inner: Id
    t_outer: Id


class ReferenceWall(Section):
    """The same wall without the panel. Its thermometer takes the role of the panel's far face, which has none."""

    resistance: Annotated[float, Field(ge=0.1, le=20)]  # m²·K/W from air to air: 1/U
    uncertainty_percent: NotNegative = 20.0
    thickness_mm: Annotated[float, Field(ge=10, le=3000)] = 300.0  # it bounds the heat that the wall can store
    t_room: Id | None = None  # the air beyond the wall, for a panel on its outside
    t_outdoors: Id | None = None  # for a panel on its inside


class PanelSensors(Section, Numerous):
    heat_flux: Id | None = None
    t_inner: Id | None = None
    t_outer: Id | None = None
    rh_inner: Id | None = None
    rh_outer: Id | None = None
    rfid_pressure: Id | None = None
    va_q_check: Id | None = None


class Panel(Section, Numerous):
    id: Id
    type: Id
    width_mm: SideMm
    height_mm: SideMm
    thickness_mm: ThicknessMm | None = None  # without it, the type's
    manufactured: date
    installed: date | None = None
    removed: date | None = None  # readings from this day on are not this panel's
    replaces: Id | None = None
    serial: Id | None = None  # a pressure logged under it is a va-Q-check reading of this panel
    batch: Id | None = None
    building: Id | None = None  # one site may hold many
    zone: Id | None = None
    place: str | None = None  # how a person finds it
    facade: Id | None = None  # the elevation that it is drawn on; without it, the zone
    x_mm: float | None = None  # of its lower left corner
    y_mm: float | None = None
    sensors: PanelSensors = PanelSensors()
    layers: tuple[Layer, ...] = ()  # read these four through `wall_of`, since the zone may give them
    thermometers: ThermometerPlace | None = None  # without it, at the two ends of `layers`
    plate: PlatePlace | None = None  # without it, either
    plate_edge_mm: EdgeMm | None = None  # from the plate's centre to the nearest joint
    reference_layer: ReferenceLayer | None = None
    reference_wall: ReferenceWall | None = None

    def thickness(self, kind: PanelType) -> float:
        """In m. `kind` is its type."""
        return (self.thickness_mm or kind.thickness_mm) / 1000

    @property
    def meter_layer(self) -> ReferenceLayer | None:
        """The known resistance that serves as the flux meter.

        A reference wall acts as one. In a steady state R_panel = R_wall·(T_behind − T_reference)/(T_air − T_behind),
        wherever in the wall the panel lies, if R_wall is the whole reference wall's from air to air (Thévenin).
        """
        if not (wall := self.reference_wall):
            return self.reference_layer
        inner, outer = (wall.t_room, self.sensors.t_inner) if wall.t_room else (self.sensors.t_outer, wall.t_outdoors)
        if not inner or not outer:
            return None
        return ReferenceLayer(
            name="reference wall",
            thickness_mm=wall.thickness_mm,
            conductivity=wall.thickness_mm / 1000 / wall.resistance,
            uncertainty_percent=wall.uncertainty_percent,
            side="inner" if wall.t_room else "outer",
            t_inner=inner,
            t_outer=outer,
        )

    @model_validator(mode="before")
    @classmethod
    def _serial_as_sensor(cls, keys: Any) -> Any:
        """Without a va_q_check sensor the serial is one, unless it is another sensor's id, such as the tag's."""
        if isinstance(keys, dict) and isinstance(serial := keys.get("serial"), str) and serial:
            sensors = keys.get("sensors", {})
            if isinstance(sensors, dict) and not sensors.get("va_q_check") and serial not in sensors.values():
                return keys | {"sensors": sensors | {"va_q_check": serial}}
        return keys


class Climate(Section):
    """Yearly means at the panels' faces, in °C and % RH, for whatever no sensor measures."""

    t_inner: Celsius | None = None
    rh_inner: Percent | None = None
    t_outer: Celsius | None = None
    rh_outer: Percent | None = None


class Zone(Section):
    """The construction and the climate around a zone's panels."""

    climate: Climate = Climate()
    joint: Joint = Joint()  # each part that it describes takes the place of the type's
    other_resistance: NotNegative | None = None  # m²·K/W of all other layers, without the surface films
    heating_degree_days: NotNegative | None = None  # K·d a year
    layers: tuple[Layer, ...] = ()  # these four are for each panel that does not give its own
    thermometers: ThermometerPlace | None = None
    plate: PlatePlace | None = None
    plate_edge_mm: EdgeMm | None = None
