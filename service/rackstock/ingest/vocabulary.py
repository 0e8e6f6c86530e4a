"""Translate the words of column headings, in many languages, into concepts.

A concept is a key of `_WORDS`, such as "start", "station" or "id". It stands for all the words
that are listed under it. Words listed under "" are ignored.
"""

import re
from functools import lru_cache

from rackstock.ingest.values import plain

UNKNOWN_WORD = "unknown"

_WORDS = {
    "start": """start strt left leave entlehn starts started starting begin began
        beginning from origin orig source src depart departed departure departures
        departing dep pickup pickups pick picked checkout checkouts out unlock unlocked
        undock undocked borrow borrowed taken outflow withdrawals debut origine emprunt
        emprunts retrait sortie inicio inicial origen retiro retiros salida salidas
        desde desenganche unplug origem retirada partida inizio partenza prelievo beginn
        anfang von abfahrt ausleihe ausleih ausleihen entleih abholung vertrek van fra
        fran lahto alku poczatek poczatkowa rozpoczecia zacatek baslangic indulas inici
        начало начала отправления 대여 출발 시작 借車 借车 开始 起点 起始 貸出 開始 出発""",
    "end": """end until restituzione plug ends ended ending finish finished to destination dest dst
        target arrive arrived arrival arrivals arriving arr dropoff dropoffs drop
        dropped return returns returned checkin checkins lock locked docked inflow
        stopped fin final arrivee retour retours destino arribo arribos llegada llegadas
        hasta devolucion enganche fim chegada devolucao fine arrivo destinazione
        riconsegna ende bis nach ziel ankunft ruckgabe rueckgabe ruckgaben eind einde
        aankomst naar til till slutt slut retur paluu palautus loppu zwrotu koniec
        koncowa zakonczenia konec bitis erkezes конец окончания прибытия 반납 도착 종료 還車 还车
        结束 终点 返却 終了 到着""",
    # The next four depend on context ("stop time", "bus stop"). `columns.shapes` resolves them.
    "stop": "stop",
    "rent": "rent rental rentals rented hire hires hired loan wynajmu wypozyczenia",
    "in": "in",
    "rack": "rack docking stand stall emplacement borne",
    "station": """station stations statn stn sta kiosk hub site
        depot estacion estaciones estacao estacio cicloestacion ce stazione
        standort stasjon asema aseman stacja stacji stanice istasyon
        allomas parada станция станции 대여소 정류소 場站 站點 站点 站 ステーション ポート""",
    "terminal": "terminal",
    "place": """location place point loc position lieu ort lugar locatie geometry coordinates geo
        coords""",
    "id": """id ids identifier code key pk uid uuid guid ref reference codigo codice identifiant
        identificador kennung tunnus kod sno код 代號 编号 編號 コード""",
    "number": "number no nr num nbr numero nummer numer nro номер 번호 番号",
    "name": """name names title label nom nombre nome naam navn namn nimi nazwa nazev bezeichnung
        libelle adi nev sna название 명 이름 名稱 名称 名""",
    "address": "street address adresse direccion domicilio indirizzo osoite adres endereco",
    "alias": "alias aliases short legacy external old",
    "time": """time times timestamp datetime ts stamp epoch unix when moment instant dt heure
        horodatage hora horario ora orario zeit uhrzeit zeitpunkt zeitstempel tijd tijdstip tid
        tidspunkt aika czas godzina cas saat zaman время 일시 시간 시각 時間 时间 日時 時刻""",
    "at": "at on",
    "date": """date day fecha data datum dato dia jour tag paiva pvm tarih дата 일자 날짜 日期
        日付""",
    "utc": "utc gmt zulu",
    "local": "local locale lokal",
    "fetched": """fetched fetch polled poll scraped scrape collected retrieved captured recorded
        observed logged snapshot query queried execution request crawl""",
    "updated": "updated",
    "reported": """reported report update communication seen modified duedate actualisation
        actualizacion mday""",
    "duration": """duration dur length elapsed duree duracion duracao durata dauer fahrtdauer duur
        varighet varighed kesto trwania sure длительность 이용시간 租借時數 时长""",
    "ms": "ms msec millis milliseconds",
    "seconds": "s sec secs second seconds secondes segundos secondi sekunden sek 초 秒",
    "minutes": "min mins minute minutes minutos minuti minuten minutter 분 分",
    "hours": "h hr hrs hour hours heures horas stunde stunden",
    "quarter": "quarter",
    "lat": "y lat latitude latitud latitudine breite breitengrad breddegrad широта 위도 緯度 纬度",
    "lon": """x lon lng long longitude longitud longitudine lange laenge langengrad lengdegrad
        долгота 경도 經度 经度 経度""",
    "trip": """trip route trips ride rides journey booking order transaction travel trajet viaje
        viagem recorrido viaggio corsa fahrt buchung rit tur resa matka""",
    "bike": """bike bikes bicycle bicycles cycle cycles vehicle vehicles velo velos bici bicis
        bicicleta bicicletas biciclette rad rader raeder fahrrad fahrrader fietsen sykler cyklar
        cykler pyorat rowery rowerow велосипеды 자전거 fiets sykkel cykel pyoria rower kola kol
        bisiklet bicicletes biciclete kerekpar велосипедов велосипед 車輛 车辆 單車 单车 自行車
        自行车 自転車""",
    "stock": "level stock inventory occupancy occupied bestand sbi",
    "classic": """classic mechanical mech mecanique mecaniques mecanica mecanicas standard regular
        manual conventional muscolari""",
    "electric": """e ebike ebikes electric electrical elec electrique electriques electrica
        electricas elettriche elektro pedelec pedelecs""",
    "dock": """dock docks racks slot slots stands spaces space places locks spots points bornes
        bornettes emplacements anclajes bases plazas vagas stalli posti platze plaetze stellplatze
        plaatsen laser platser plasser paikat 거치대 boxes boxen anclaje puestos ancoratges docas
        stojaki stojakow miejsca stojany мест места 車位 车位 空位 停車格 ラック""",
    "available": """available avail availability disponible disponibles disponiveis disponibili
        verfugbar verfugbare verfuegbar verfuegbare beschikbaar beschikbare tilgjengelige""",
    "free": """free empty open vacant libre libres liberi livres frei freie vrij vrije ledig ledige
        lediga vapaat wolne bemp""",
    "count": """count counts n nb cnt qty quantity anzahl aantal antall antal cantidad liczba 수
        qnty""",
    "total": "total tot totale max all gesamt",
    "capacity": """capacity cap size dpcapacity capacite capacidad capacidade capacita kapazitat
        kapazitaet capaciteit kapasitet kapacitet kapasiteetti kapasiteet pojemnosc вместимость""",
    "overflow": "overflow valet",
    "installed": "installed",
    "renting": "renting",
    "returning": "returning",
    "state": """status state active operational service statut etat estado stato zustand toestand
        tila stan stav durum статус состояние 상태 狀態 状态 状態""",
    "event": "event events action direction activity movement operation evento ereignis",
    "type": "type types kind category tipo typ art",
    "role": "role",
    "staff": "staff maintenance rebalance rebalancing",
    "rider": """user users rider member membership customer subscriber subscription client card
        account passholder usuario usager utilisateur nutzer kunde""",
    "other": """birth year gender sex age zip postal postcode email phone city country region
        district borough arrondissement ward area county neighborhood neighbourhood tract
        description desc priority distance km m meters metres fee price cost battery model program
        disabled broken unavailable reserved adjusted week weekday month timezone elevation
        altitude scooter scooters installation system network contract percent percentage pct
        ratio rate height temperature temp humidity wind rain ttl version booked damaged defect
        faulty reservations""",
    "": """is of the de du des la le les d l del della di da do der en a logical last value off up
        ciclo current fields other""",
}
_CONCEPT = {plain(word): concept for concept, words in _WORDS.items() for word in words.split()}
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "\u0131": "i", "#": " number "})
_MAX_HEADING_LENGTH = 80
# Words about counts, longest first. Short words are left out, since they occur inside other words
# by chance.
_COUNT_WORDS = re.compile(
    "|".join(
        word
        for word in sorted(_CONCEPT, key=len, reverse=True)
        if _CONCEPT[word] in ("bike", "dock", "available", "free", "total", "capacity")
        and len(word.encode()) > 3
    )
)


@lru_cache(maxsize=4096)
def concepts(heading: str) -> frozenset[str]:
    """Return the concepts of a heading's words, with UNKNOWN_WORD for any unrecognised word.

    Case and separators are ignored, and compound words are split:

    >>> sorted(concepts("STARTSTATIONID")), sorted(concepts("id_estacion_origen"))
    (['id', 'start', 'station'], ['id', 'start', 'station'])
    """
    if len(heading) > _MAX_HEADING_LENGTH:
        return frozenset({UNKNOWN_WORD})
    found: set[str] = set()
    for word in _words(heading):
        found |= _concepts_of(word)
    return frozenset(found - {""})


def loose_concepts(heading: str) -> frozenset[str]:
    """Return a heading's `concepts`, plus those of count words found inside its unknown words.

    >>> sorted(loose_concepts("nbfreeedock"))
    ['dock', 'free', 'unknown']
    """
    found = concepts(heading)
    if UNKNOWN_WORD not in found or len(heading) > _MAX_HEADING_LENGTH:
        return found
    unknown = " ".join(word for word in _words(heading) if UNKNOWN_WORD in _concepts_of(word))
    return found | {_CONCEPT[word] for word in _COUNT_WORDS.findall(unknown)}


def heading_key(heading: str) -> str:
    """Return a heading in lower case, without accents or separators."""
    return re.sub(r"[\W_]+", "", plain(heading))


def _words(heading: str) -> list[str]:
    """Split a heading into normalised words, at separators and at camelCase boundaries."""
    heading = re.sub(r"(?i)^no[nt]?[ _-]?available$", "unavailable", heading)
    heading = re.sub(r"(?i)(check|sign)[ _-]+(?=in|out)", r"\1", heading)
    words = []
    for word in re.findall(r"[^\W_]+|#", heading):
        spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", word) if plain(word) not in _CONCEPT else word
        words += plain(spaced).translate(_LETTERS).split()
    return words


def _concepts_of(word: str) -> set[str]:
    """Split a compound into the fewest known words, and return their concepts."""
    best: dict[int, list[str]] = {0: []}
    for end in range(1, len(word) + 1):
        splits = [
            [*best[start], _CONCEPT[word[start:end]]]
            for start in best
            if word[start:end] in _CONCEPT and _is_valid_part(word, start, end)
        ]
        # Skip the linking "s" of German and Nordic compounds, as in Ankunft-s-zeit.
        splits += [best[end - 1]] if word[end - 1] == "s" and best.get(end - 1) else []
        if splits:
            best[end] = min(splits, key=len)
    return set(best.get(len(word), [UNKNOWN_WORD]))


def _is_valid_part(word: str, start: int, end: int) -> bool:
    """Return whether `word[start:end]` may count as one part of a compound.

    A single ASCII letter may not, since almost any word could then be split into known parts.
    """
    return end - start > 1 or len(word) == 1 or (not word.isascii() and not word[start].isascii())
