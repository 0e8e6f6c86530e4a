"""Each layout holds the same made-up trip: from 007 to 085, on 14 July 2024 at 08:05."""

import pytest

from rackstock.ingest.records import Label, UnreadableError
from tests.ingest.support import TRIP_HEADER, lines, trip_rows, utc, warned

A, B = "2024-07-14 08:05:00", "2024-07-14 08:17:00"
BOTH = Label("007", "Elm St"), Label("085", "Oak St")
IDS = Label("007"), Label("085")
NAMES = Label("", "Elm St"), Label("", "Oak St")
SEOUL = (
    "자전거번호,대여일시,대여 대여소번호,대여 대여소명,대여거치대,"
    "반납일시,반납대여소번호,반납대여소명,반납거치대,이용시간,이용거리"
)

LAYOUTS = {
    "citi-old": (
        "tripduration,starttime,stoptime,start station id,start station name,"
        "start station latitude,start station longitude,end station id,end station name,"
        "end station latitude,end station longitude,bikeid,usertype,birth year,gender",
        r"720,7/14/2024 8:05,7/14/2024 8:17,007,Elm St,40.7,-74,085,Oak St,40.8,-74,9,Member,\N,0",
        BOTH,
    ),
    "citi-2017": (
        "Trip Duration,Start Time,Stop Time,Start Station ID,Start Station Name,End Station ID,"
        "End Station Name,Bike ID,User Type,Birth Year,Gender",
        f"720,{A},{B},007,Elm St,085,Oak St,9,Subscriber,NULL,0",
        BOTH,
    ),
    "lyft": (
        "ride_id,rideable_type,started_at,ended_at,start_station_name,start_station_id,"
        "end_station_name,end_station_id,start_lat,start_lng,end_lat,end_lng,member_casual",
        f"AB12,classic_bike,{A}.123,{B}.456,Elm St,007,Oak St,085,40.7,-74,40.8,-74,member",
        BOTH,
    ),
    "london-old": (
        "Rental Id,Duration,Bike Id,End Date,EndStation Id,EndStation Name,Start Date,"
        "StartStation Id,StartStation Name",
        "1,720,9,14/07/2024 08:17,085,Oak St,14/07/2024 08:05,007,Elm St",
        BOTH,
    ),
    "london-later": (
        "Number,Start date,Start station number,Start station,End date,End station number,"
        "End station,Bike number,Bike model,Total duration,Total duration (ms)",
        "1,2024-07-14 08:05,007,Elm St,2024-07-14 08:17,085,Oak St,9,CLASSIC,12m 0s,720000",
        BOTH,
    ),
    "toronto-2017": (
        "trip_id,trip_start_time,trip_stop_time,trip_duration_seconds,from_station_id,"
        "from_station_name,to_station_id,to_station_name,user_type",
        "1,07/14/24 08:05:00,07/14/24 08:17:00,720,007,Elm St,085,Oak St,Member",
        BOTH,
    ),
    "toronto-2019": (
        "Trip Id,Trip  Duration,Start Station Id,Start Time,Start Station Name,End Station Id,"
        "End Time,End Station Name,Bike Id,User Type",
        "1,720,007,07/14/2024 08:05,Elm St,085,07/14/2024 08:17,Oak St,9,Annual Member",
        BOTH,
    ),
    "toronto-2025": (
        "Trip_Id,Trip_Duration,Start_Station_Id,Start_Time,Start_Station_Name,End_Station_Id,"
        "End_Time,End_Station_Name,Bike_Id,User_Type,Bike_Model",
        f"1,720,007,{A},Elm St,085,{B},Oak St,9,Member,ICONIC",
        BOTH,
    ),
    "bixi-2014": (
        "start_date,start_station_code,end_date,end_station_code,duration_sec,is_member",
        "2024-07-14 08:05,007,2024-07-14 08:17,085,720,1",
        IDS,
    ),
    "bixi-2021": (
        "start_date,emplacement_pk_start,end_date,emplacement_pk_end,duration_sec,is_member",
        f"{A}.123,007,{B}.123,085,720,1",
        IDS,
    ),
    "bixi-2022": (
        "STARTSTATIONNAME,STARTSTATIONARRONDISSEMENT,STARTSTATIONLATITUDE,STARTSTATIONLONGITUDE,"
        "ENDSTATIONNAME,ENDSTATIONARRONDISSEMENT,ENDSTATIONLATITUDE,ENDSTATIONLONGITUDE,"
        "STARTTIMEMS,ENDTIMEMS",
        "Elm St,Verdun,45.4,-73.5,Oak St,Verdun,45.5,-73.5,1720944300000,1720945020000",
        NAMES,
    ),
    "oslo": (
        "started_at,ended_at,duration,start_station_id,start_station_name,"
        "start_station_description,end_station_id,end_station_name,end_station_description",
        f"{A}.123000+00:00,{B}.123000+00:00,720,007,Elm St,by the park,085,Oak St,at the quay",
        BOTH,
    ),
    "helsinki": (
        "Departure,Return,Departure station id,Departure station name,Return station id,"
        "Return station name,Covered distance (m),Duration (sec.)",
        "2024-07-14T08:05:00,2024-07-14T08:17:00,007,Elm St,085,Oak St,2000,720",
        BOTH,
    ),
    "bcycle": (
        "TripId,UserProgramName,UserId,UserRole,UserCity,UserState,UserZip,UserCountry,"
        "MembershipType,Bike,BikeType,CheckoutKioskName,ReturnKioskName,DurationMins,"
        "AdjustedDurationMins,UsageFee,AdjustmentFlag,Distance,EstimatedCarbonOffset,"
        "EstimatedCaloriesBurned,CheckoutDateLocal,ReturnDateLocal,CheckoutTimeLocal,"
        "ReturnTimeLocal,TripOver30Mins,LocalProgramFlag,TripRouteCategory,TripProgramName",
        "1,P,55,Subscriber,C,TX,77001,US,Annual,9,Standard,Elm St,Oak St,12,0,0,N,1.5,1.4,60,"
        "2024-07-14,2024-07-14,08:05:00,08:17:00,N,Y,One Way,P",
        NAMES,
    ),
    "austin": (
        "TripId,MembershipType,Bike,CheckoutDateLocal,CheckoutTimeLocal,CheckoutKioskID,"
        "CheckoutKioskName,ReturnKioskID,ReturnKioskName,DurationMins",
        "1,Local365,9,07/14/2024,8:05:00,007,Elm St,085,Oak St,12",
        BOTH,
    ),
    "ecobici": (
        "Genero_Usuario,Edad_Usuario,Bici,Ciclo_Estacion_Retiro,Fecha_Retiro,Hora_Retiro,"
        "Ciclo_EstacionArribo,Fecha_Arribo,Hora_Arribo",
        "F,30,9,007,14/07/2024,08:05:00,085,14/07/2024,08:17:00",
        IDS,
    ),
    "ecobici-variant": (
        "Bici,CE_retiro,Fecha_Retiro,Hora_Retiro,Ciclo_Estacion_Arribo,Fecha Arribo,Hora_Arribo",
        "9,007,14/07/2024,08:05:00,085,14/07/2024,08:17:00",
        IDS,
    ),
    "seoul": (SEOUL, f"SPB-9,{A},007,Elm St,3,{B},085,Oak St,4,12,2000", BOTH),
    "seoul-later": (
        SEOUL.replace("이용시간", "이용시간(분)") + "(M),생년,성별,대여대여소ID,반납대여소ID",
        f"SPB-9,{A},007,Elm St,3,{B},085,Oak St,4,12,2000,1990,F,ST-4,ST-5",
        BOTH,
    ),
    "german": (
        "Buchungsnummer;Ausleihzeit;Rückgabezeit;Startstation;Zielstation",
        "1;14.07.2024 08:05;14.07.2024 08:17;Elm St;Oak St",
        NAMES,
    ),
    "french": (
        "Date de départ;Heure de départ;Station de départ;Station d'arrivée;Durée (s)",
        "14/07/2024;08h05;Elm St;Oak St;720",
        NAMES,
    ),
    "spanish": (
        "id_recorrido,duracion_recorrido,fecha_origen_recorrido,id_estacion_origen,"
        "nombre_estacion_origen,fecha_destino_recorrido,id_estacion_destino,"
        "nombre_estacion_destino,id_usuario",
        f"1,720,{A},007,Elm St,{B},085,Oak St,55",
        BOTH,
    ),
    "spanish-short": (
        "Viaje_Id,Usuario_Id,Inicio_del_viaje,Fin_del_viaje,Origen_Id,Destino_Id",
        f"1,55,{A},{B},007,085",
        IDS,
    ),
    "polish": (
        "UID wynajmu,Numer roweru,Data wynajmu,Data zwrotu,Stacja wynajmu,Stacja zwrotu",
        f"1,9,{A},{B},Elm St,Oak St",
        NAMES,
    ),
    "chinese": ("借車時間,借車場站,還車時間,還車場站", f"{A},Elm St,{B},Oak St", NAMES),
    "locks": (
        "fecha,idBike,trip_minutes,address_unlock,unlock_date,locktype,lock_date,station_unlock,"
        "dock_unlock,unlock_station_name,station_lock,dock_lock,lock_station_name",
        f"2024-07-14,9,12,1 High St,{A},STATION,{B},007,3,Elm St,085,4,Oak St",
        BOTH,
    ),
    "rentals": (
        "rent_time,rent_station,return_time,return_station,rent",
        f"{A},Elm St,{B},Oak St,00:12:00",
        NAMES,
    ),
    "zones": (
        "BOOKING_HAL_ID;CUSTOMER_HAL_ID;DATE_FROM;DATE_UNTIL;START_RENTAL_ZONE_HAL_ID;"
        "END_RENTAL_ZONE_HAL_ID",
        f"1;55;{A};{B};007;085",
        IDS,
    ),
    "hubs": (
        "RouteID,StartHub,StartDate,StartTime,EndHub,Duration",
        "1,Elm St,7/14/2024,8:05 AM,Oak St,0:12:00",
        NAMES,
    ),
    "bare": ("date,from,to,out,in", "2024-07-14,007,085,08:05,08:17", IDS),
    "checkout-id": (
        "checkout_id,checkout_time,checkout_station,checkin_time,checkin_station",
        f"1,{A},Elm St,{B},Oak St",
        NAMES,
    ),
    "docks": ("Hired At,Returned At,Origin Dock,Destination Dock", f"{A},{B},007,085", IDS),
    "bus-stops": ("start_time,stop_time,from_stop_id,to_stop_id", f"{A},{B},007,085", IDS),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("case", [str, str.lower, str.upper])
def test_layout_is_read_in_any_letter_case(trips, layout, case):
    header, row, labels = LAYOUTS[layout]

    result = trips(lines(case(header), row))

    assert (utc(result.start_time[0]), utc(result.end_time[0])) == (A, B)
    assert (result.labels[result.start_label[0]], result.labels[result.end_label[0]]) == labels
    assert not result.staff.any()
    assert result.report.problems == []


def test_korean_code_page_is_recognised_by_its_header(trips):
    row = f"SPB-9,{A},007,망원역,3,{B},085,합정역,4,12,2000"

    result = trips(lines(SEOUL, row).encode("cp949"))

    assert result.labels == [Label("007", "망원역"), Label("085", "합정역")]
    assert result.report.layout.encoding == "cp949"


def test_mapping_by_name_overrides_the_headings(trips):
    text = lines("start station,end station,wann,bis", f"085,007,{A},{B}")
    columns = {"start_id": "End Station", "end_id": "start station", "start_time": "wann"}

    assert trip_rows(trips(text, columns=columns)) == [(A, "007", B, "085")]


@pytest.mark.parametrize("header", [[], ["a,b,c,d"]])
def test_mapping_by_position_works_with_or_without_a_header(trips, header):
    columns = {"start_time": "1", "start_id": "2", "end_time": "3", "end_id": "4"}

    result = trips(lines(*header, f"{A},007,{B},085"), columns=columns)

    assert trip_rows(result) == [(A, "007", B, "085")]


def test_an_empty_mapping_switches_a_meaning_off(trips):
    text = lines(f"id,{TRIP_HEADER}", f"1,{A},007,{B},085")

    assert trips(text).trip_key[0] != 0
    assert trips(text, columns={"trip_id": ""}).trip_key[0] == 0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"colour": "1"}, "Choose from: start_time"),
        ({"start_time": "began"}, "lacks a column .*'began'"),
        ({"start_time": "9"}, "lacks a column .*'9'"),
    ],
)
def test_a_bad_mapping_is_refused(trips, columns, message):
    with pytest.raises(UnreadableError, match=message):
        trips(lines(TRIP_HEADER, f"{A},007,{B},085"), columns=columns)


def test_a_missing_column_is_named(trips):
    with pytest.raises(UnreadableError, match=r"no column was found for end_id.*`columns`"):
        trips(lines("start time,start station,end time", f"{A},007,{B}"))


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("duration_sec", "720"),
        ("Duration (min)", "12"),
        ("duration_in_minutes", '"12,0"'),
        ("duration_ms", '"720,000"'),
        ("duration (hours)", "0.2"),
        ("duration", "12m 0s"),
        ("duration", "PT12M"),
        ("duration", "12 min"),
        ("ride_length", "0 days 00:12:00"),
    ],
)
def test_a_duration_stands_in_for_the_end_time(trips, heading, value):
    result = trips(lines(f"start time,from,to,{heading}", f"{A},007,085,{value}"))

    assert trip_rows(result) == [(A, "007", B, "085")]
    assert result.report.warnings == []


@pytest.mark.parametrize(("value", "unit"), [("720", "seconds"), ("12", "minutes")])
def test_a_duration_with_no_unit_is_judged_by_size_with_a_warning(trips, value, unit):
    result = trips(lines("start time,from,to,duration", f"{A},007,085,{value}"))

    assert utc(result.end_time[0]) == B
    assert warned(result, f"read as {unit}")


def test_a_duration_that_could_be_either_unit_needs_the_mapping(trips):
    text = lines("start time,from,to,duration", f"{A},007,085,110")

    with pytest.raises(UnreadableError, match="duration_minutes"):
        trips(text)
    result = trips(text, columns={"duration_minutes": "duration"})
    assert utc(result.end_time[0]) == "2024-07-14 09:55:00"


@pytest.mark.parametrize(
    ("header", "pickup", "dropoff"),
    [
        ("rack,time,event", "pickup", "dropoff"),
        ("station_id,timestamp,type", "Check Out", "Check In"),
        ("Station,Zeitpunkt,Vorgang", "Ausleihe", "Rückgabe"),
        ("stop_id,timestamp,event_types", "trip_start", "trip_end"),
        ("dock_id,time,direction", "OUT", "IN"),
    ],
)
def test_single_events_are_trips_with_one_end(trips, header, pickup, dropoff):
    result = trips(lines(header, f"007,{A},{pickup}", f"085,{B},{dropoff}"))

    assert trip_rows(result) == [(A, "007", None, None), (None, None, B, "085")]


def test_events_other_than_rides_are_not_demand(trips):
    words = ["trip_start", "rebalance_pick_up", "trip_cancel", "reservation_start"]

    result = trips(lines("stop_id,timestamp,event_types", *(f"007,{A},{word}" for word in words)))

    assert result.staff.tolist() == [False, True, False]
    assert result.false_start.tolist() == [False, False, True]
    assert result.report.rows_rejected == 1


def test_an_events_own_id_and_its_riders_name_are_not_the_racks(trips):
    result = trips(lines("id,name,station,time,event", f"1,A Rider,Elm St,{A},pickup"))

    assert result.labels == [Label("", "Elm St")]
