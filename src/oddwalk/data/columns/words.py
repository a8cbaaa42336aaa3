"""The words of columns' names, in English, Spanish, Portuguese, French and German.

A name is put into English first, so each list below is written once and serves all five languages.
"""

import re
import unicodedata
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# What numbers or names a thing.
ID = _set("id uuid guid key ref reference index no nr number serial unnamed")
NUMBERING = _set("id no nr num nbr number")  # Last in a name, as in licence_num.
CODE = _set("id code zip zipcode postcode postal sku mcc naics port phone tract fips geoid")
MARK = _set("id no nr num number name code key ref")  # After a thing, as in supplier_name.
KEY = _set("identifier number code uuid guid key num ref id no nr cd fk pk sk")  # In links between tables.
BARCODE = _set("isbn ean upc gtin barcode iban imei")
FIVE_DIGIT_CODE = _set("zip zipcode fips plz")
GLUED_NUMBER = re.compile(r"(.+?)(?:number|numb|num|nmbr|nbr|nr|no|cd|id|code)")  # As in acctno.
# As in bikeid. English words that end so are mostly spelt as paid, valid, fluid, hybrid, rapid, humid, acid and bid.
GLUED_ID = re.compile(r"[a-z]{3,}(?<![aouv])(?<!val|sol|ybr|.gr|rap|lip|hum|.ac|..b)id")
GLUED_KEY = re.compile(r"(.{2,}?)(?:id|key|code|no)")  # As in custkey.

# Things, and what is said of them.
_PARTY = _set("account agent client customer employee member merchant supplier user vendor")
_CLASS = _set("category class group status type")
NUMBERED_THING = (
    _PARTY
    | _CLASS
    | _set("invoice product branch department district region store ward street house address")
)
SHORT_FOR_A_THING = _set("acct dept")
ENTITY = _PARTY | _set(
    "username login acct card cardholder subscriber buyer household patient student visitor player author staff "
    "clerk cashier driver operator officer doctor person seller provider contractor payee payer claimant reviewer "
    "donor borrower passenger physician prescriber teacher worker trader sender owner agency company sensor meter "
    "machine vehicle host inspector technician examiner adjuster applicant recipient grantee resource actor"
)
NO_ACTOR = _CLASS | _set(
    "zip zipcode postcode postal fips tract block district ward precinct area zone region city county state street "
    "address addr adr house phone sku mcc naics sic product item year month time"
)
_PART_OF_A_NAME = _set(
    "surname forename firstname lastname fname lname apellido sobrenome prenom vorname nachname"
)
_WHICH_NAME = _set("first last middle given family f l m")
COUNTING = _set("per of n num count total")  # Before a thing, as in num_vendors.
MEASURING = _set("of at per with since n total")  # As in AgeOfVehicle, which is no vehicle.
# The likeliest first.
MONEY = (
    *("amount", "amt", "total", "payment", "paid", "spend", "spent", "cost", "charge", "fee", "sum", "sales"),
    *("revenue", "price", "value"),
)

# Time.
DATE = _set("date day timestamp")
YEAR = _set("year yr")
PERIOD = YEAR | _set(
    "decade month quarter week season period date day batch version"
)  # Their values move on.
PARTS_OF_A_YEAR = {"month": 12, "quarter": 4}
CLOCK = _set("week day time timestamp period step epoch")  # As the whole name: a lap time is none.
INSTANT = _set("ts t at when utc created updated modified start end seen")

# Links between tables.
OF_A_TABLE = _set("tbl dim fact lookup list master header data ref raw stg csv table")
POINTING = _set("by to via from of")  # As in reports_to.

# Stems, which are sought anywhere in a folded name. The glossary knows whole words only, so these spell each language.
INSTANT_STEM = re.compile("time|stamp|epoch|unix|zeit|horodat")
TOUCHED = re.compile(
    "modif|updat|edit|chang|load|sync|actualiz|atualiz|mise.a.jour|geandert|anderung|aktualis"
)
RUNNING_TOTAL = re.compile(
    r"[ck]umul|(?<![a-z])a?c?cum(?![a-z])|to.?date|ytd|running|odomet(?:er|ro|re)|(?:kilometer|zahler)stand"
    r"|累[计計積]|누적|накоп"
)
_APART = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"
LATITUDE = re.compile(r"latitud[eo]?|latitudine|breitengrad|широта|[緯纬]度|위도|" + _APART.format("lat"))
LONGITUDE = re.compile(
    r"longitud[eo]?|longitudine|la(?:e)?ngengrad|долгота|[経經经]度|경도|" + _APART.format("lon|lng|long")
)
PEOPLE = re.compile(
    "employe|staff|user|person|people|member|worker|emplead|funcionari|usuari|utilisateur|pessoa|mitarbeiter|benutzer"
)
ROLE_OF_A_PERSON = re.compile(
    "manager|mgr|boss|supervisor|reportto|rep$|owner|author|approver|assignee|agent|sender|recipient"
    "|(?:ed|ten)(?:by|to)$|jefe|gerente|responsa[bv]|vorgesetzt|verantwortlich"
)
KIN = re.compile(
    "parent|previous|prev|next|successor|predecessor|replac|supersed|replyto|mother|father"
    "|padre|anterior|precedent|ubergeordnet|vorganger|nachfolger"
)

# English: Spanish, Portuguese and French | German. Without accents, and without words that are spelt as in English.
_GLOSSARY = """
    id: identificador identifiant | kennung
    code: codigo cod | kennzeichen
    key: clave chave cle | schlussel schluessel
    number: numero nro | nummer
    reference: referencia | referenz
    index: indice |
    name: nombre nome nom |
    phone: telefono telefone | telefon
    postcode: cep | postleitzahl
    count: cantidad quantidade | anzahl
    per: por par | pro
    type: tipo | typ
    category: categoria categorie | kategorie
    class: clase classe | klasse
    group: grupo groupe | gruppe
    status: estado statut situacao |
    table: tabla tabela | tabelle
    account: cuenta conta compte | konto
    agent: agente | vertreter
    customer: cliente | kunde kunden
    employee: empleado empregado funcionario employe salarie | mitarbeiter
    member: miembro socio membro membre adherent | mitglied
    merchant: comerciante commercant | handler haendler
    supplier: proveedor fornecedor fournisseur | lieferant lieferanten
    user: usuario utilizador utilisateur | benutzer nutzer
    invoice: factura fatura facture | rechnung
    product: producto produto produit | produkt artikel
    branch: sucursal filial succursale | filiale
    department: departamento departement | abteilung
    district: distrito arrondissement | bezirk
    region: regiao |
    store: tienda loja magasin |
    card: tarjeta cartao carte | karte
    buyer: comprador acheteur | kaufer kaeufer
    seller: vendedor vendeur | verkaufer verkaeufer
    patient: paciente | patienten
    student: estudiante alumno estudante aluno etudiant eleve | schuler schueler
    player: jugador jogador joueur | spieler
    author: autor auteur | verfasser
    cashier: cajero caissier | kassierer
    driver: motorista conducteur | fahrer
    operator: operador operateur | betreiber
    doctor: medico medecin | arzt
    person: persona pessoa personne |
    provider: prestador prestataire | anbieter
    contractor: contratista contratado adjudicatario titulaire | auftragnehmer
    payee: beneficiario favorecido beneficiaire | empfanger empfaenger
    passenger: pasajero passageiro passager | fahrgast
    teacher: profesor enseignant | lehrer
    worker: trabajador trabalhador travailleur | arbeiter
    owner: propietario proprietario proprietaire | eigentumer eigentuemer
    agency: agencia agence | behorde behoerde
    company: empresa entreprise societe | firma unternehmen
    machine: maquina | maschine
    vehicle: vehiculo veiculo vehicule | fahrzeug
    amount: importe monto valor montante montant | betrag
    payment: pago pagamento paiement | zahlung
    spend: gasto despesa depense | ausgabe ausgaben
    cost: costo coste custo cout | kosten
    fee: tarifa frais | gebuhr gebuehr
    sum: suma soma somme | summe
    sales: ventas vendas ventes | umsatz
    revenue: ingreso ingresos receita recette | erlos erloes
    price: precio preco prix | preis
    value: valeur | wert
    decade: decada decennie | jahrzehnt
    year: ano anio anno annee | jahr
    quarter: trimestre | quartal
    month: mes mois | monat
    week: semana semaine | woche kalenderwoche
    day: dia jour | tag
    date: fecha data | datum
    time: tiempo hora heure | zeit uhrzeit
    timestamp: horodatage | zeitstempel
    season: temporada saison |
    period: periodo periode | zeitraum
    batch: lote |
    version: versao |
    start: inicio debut | beginn
    end: fin fim | ende
    created: creado criado cree | erstellt
"""
# These count only beside a word that is surely foreign.
_ALSO_ENGLISH = _set(
    "cod cep nom par pro typ socio adherent handler filial persona soma data tag debut fin cree"
)
_JOINING = _set("de del da do dos das du des d la le el l")  # As in fecha de alta.
# What German writes as one word with whatever it qualifies, as in Baujahr.
_COMPOUND = re.compile(
    "(.{3,})(nummer|kennung|schlussel|gruppe|klasse|kategorie|datum|jahr|monat|zeit|betrag|preis|summe|kosten)"
)


def _translations(side: int) -> dict[str, str]:
    entries = (line.split(":") for line in _GLOSSARY.strip().splitlines())
    return {word: english.strip() for english, others in entries for word in others.split("|")[side].split()}


_ROMANCE, _GERMAN = _translations(0), _translations(1)
_ENGLISH = _ROMANCE | _GERMAN
_GERMAN_AND_MARK = re.compile(f"({'|'.join(_GERMAN.keys() - _ALSO_ENGLISH)})[ns]?(nr|id|name|typ|code)")
_LATIN = "a-zß-öø-ɏ"


def folded(name: str) -> str:
    """In small letters, without accents, and with a space where a capital begins a word."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", re.sub("(?<=[nN])°", "o", name)))
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", bare)
    return unicodedata.normalize("NFC", spaced).casefold()


def words_of(name: str) -> list[str]:
    """In the name's own language and order. A change of script ends a word."""
    words: list[str] = []
    for word in re.findall(rf"[{_LATIN}]+|[^\W\d_{_LATIN}]+", folded(name)):
        compound = word not in _GERMAN and (_GERMAN_AND_MARK.fullmatch(word) or _COMPOUND.fullmatch(word))
        words += compound.groups() if compound else [word]
    return words


def english(word: str) -> str:
    """A word that is not in the glossary, or may be English as it is, stays."""
    return word if word in _ALSO_ENGLISH else _ENGLISH.get(word, word)


@lru_cache(maxsize=20_000)
def in_english(name: str) -> tuple[str, ...]:
    """The name's words, with the one that says what the column holds last: tipo de cliente is customer type."""
    words = [word for word in words_of(name) if re.match(f"[{_LATIN}]", word)]
    foreign = {word for word in words if english(word) != word}
    if not foreign:
        return tuple(words)
    said = tuple(_ENGLISH.get(word, word) for word in words if word not in _JOINING)
    if foreign.isdisjoint(_ROMANCE):
        return said
    if (words[0] == "nombre" or said[0] in ("number", "num", "n")) and said[1:] and said[1].endswith("s"):
        return ("number", "of", *said[1:])  # Before a plural it counts, as in numero de hijos.
    # Programmers also write these languages in English order, as in cliente_id.
    english_order = len(said) == len(words) and (said[0] in ENTITY or said[-1] in MARK | _CLASS | PERIOD)
    return said if english_order else said[::-1]


def names_people(name: str) -> bool:
    """As first_name and surname do. Many people share such a name, and like ones are no slips."""
    words = set(in_english(name))
    return bool(words & _PART_OF_A_NAME or (words & {"name", "initial"} and words & _WHICH_NAME))
