"""Words for yes, no, open and closed in many languages.

The word lists, and the text passed to the functions, are in lower case and without accents.
"""

import re

_YES = """true t yes y x ja j wahr waar sant oui vrai si s sim verdadero vero verdadeiro kylla tosi
    tak prawda ano igen evet да истина 是 예 はい"""
_NO = """false f no n nein falsch nee onwaar nei nej non faux falso nao ei epatosi nie ne nem hayir
    нет ложь 否 아니오 いいえ"""
_OPEN = """on open opened opn active activate activated act service operational operative operating
    operation online ok available enabled installed connected working running normal use live full
    empty fullservice partialservice ouvert ouverte actif fonctionnement fonctionnelle operationnel
    operationnelle connecte connectee disponible marche abierta abierto activa activo operativa
    operativo servicio funcionamiento funcionando conectada habilitada obert oberta actiu servei
    aberta aberto ativa ativo operacao operacional servico funcionamento disponivel aperta aperto
    attiva attivo servizio funzionante funzione disponibile offen geoffnet geoeffnet aktiv betrieb
    betriebsbereit verfugbar geopend actief gebruik dienst bedrijf beschikbaar apen aben oppen
    drift bruk auki avoinna kaytossa toiminnassa otwarta otwarte aktywna czynna dziala dostepna
    otevreno otevrena aktivni provozu provoz nyitva uzemel acik aktif открыта открыто работает
    активна 운영 운영중 정상 사용 正常 營運 營運中 正常營運 运营 运营中 啟用 启用 稼働 稼働中
    運用中 営業中"""
_CLOSED = """off closed close cls inactive offline disabled unavailable maintenance planned removed
    life disconnected suspended locked blocked deactivated decommissioned retired repair broken
    inoperative construction progress deleted comingsoon ferme fermee inactif deconnecte
    deconnectee indisponible panne travaux supprimee cerrada cerrado inactiva inactivo
    mantenimiento desconectada averiada baja clausurada inoperativa deshabilitada tancat tancada
    inactiu manteniment fechada fechado inativa inativo manutencao desativada indisponivel
    implantacao chiusa chiuso inattiva inattivo manutenzione disattivata guasta geschlossen inaktiv
    wartung gesperrt defekt storung deaktiviert gesloten inactief onderhoud storing dicht stengt
    lukket stangd vedlikehold vedligeholdelse underhall suljettu huolto huollossa zamknieta
    zamkniete nieaktywna nieczynna niedostepna awaria wylaczona zavreno uzavreno uzavrena neaktivni
    udrzba zarva kapali pasif bakim bakimda закрыта закрыто неактивна ремонт обслуживание 폐쇄 중지
    운영중지 미운영 점검 점검중 暫停 暫停營運 停用 停止 停止營運 維修 維修中 暂停 暂停运营 关闭
    维修 维护 休止 休止中 閉鎖 停止中 メンテナンス"""
_NEGATIONS = """not no non out hors pas fuera fora nao fuori ausser nicht buiten niet ute ude ikke
    ej inte ur ei pois nie poza mimo не"""
_FILLERS = """in en em de of for the is under station estacion estacao stazione temporarily
    temporary temporairement temporalmente vorubergehend end work order av i v w на"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_YES_OR_NO = dict.fromkeys(_words(_YES), True) | dict.fromkeys(_words(_NO), False)
_OPEN_WORDS, _CLOSED_WORDS, _NEGATION_WORDS = _words(_OPEN), _words(_CLOSED), _words(_NEGATIONS)
_KNOWN_WORDS = _OPEN_WORDS | _CLOSED_WORDS | _NEGATION_WORDS | _words(_FILLERS)


def yes_or_no(text: str) -> bool | None:
    """Return True for a word that means yes, False for one that means no, and otherwise None."""
    return _YES_OR_NO.get(text)


def is_open(text: str) -> bool | None:
    """Return whether a phrase says that a rack is in service, or None if that is unclear.

    A phrase that contains an unknown word is always unclear.

    >>> [is_open(text) for text in ("en service", "hors service", "not_in_service", "elm close")]
    [True, False, False, None]
    """
    words = set(re.findall(r"[^\W_]+", text))
    if not words <= _KNOWN_WORDS:
        return None
    negated = bool(words & _NEGATION_WORDS)
    if words & _CLOSED_WORDS:
        return negated and "out" not in words
    return not negated if words & _OPEN_WORDS or (negated and "order" in words) else None
