"""What banks call their columns and their special rows. Case, accents and punctuation do not matter."""

import re

from tallystick.tabular.headings import Vocabulary, folded_set

HEADINGS = Vocabulary(
    {
        # Booking dates come first, then the dates of the act itself, then value dates.
        "date": """booking date, booked date, book date, posting date, posted date, post date, date posted,
        posted, date processed, processed date, completed date, date completed, entry date, buchungstag,
        buchungsdatum, buchung, date de comptabilisation, date comptable, boekingsdatum, boekdatum,
        datum verrekening, fecha contable, data contabile, data lançamento, data de lançamento,
        data księgowania, datum zaúčtování, dátum zaúčtovania, bokföringsdag, bokföringsdatum, bokført,
        bokført dato, bokføringsdato, bogført, bogføringsdato, kirjauspäivä, könyvelés dátuma, date, datum,
        fecha, data, dato, päivämäärä, tarih, tanggal, дата, ημερομηνία, תאריך, التاريخ,
        日付, 日期, 날짜,
        transaction date, trans date, txn date, tran date, date time, date and time, timestamp, created,
        created at, created on, started date, payment date, run date, date de l'opération, date opération,
        date d'opération, date op, date de transaction, datum verrichting, transactiedatum,
        uitvoeringsdatum, transaktionsdatum, transaktionsdag, belegdatum, abschlussdatum, fecha operación,
        fecha de operación, f. operación, data operazione, data movimento, data mov, data operacji,
        data transakcji, data tranzacției, datum provedení, datum transakce,
        tranzakció dátuma, işlem tarihi, дата операции,
        дата операції, 取引日, 年月日, 交易日期, 交易时间, 거래일자, 거래일시,
        settlement date, effective date,
        value date, value dt, wertstellung, valutadatum, valutatag, wert, date de valeur, date valeur,
        rentedatum, fecha valor, f. valor, data valuta, data valor, data waluty, rentedato, arvopäivä,
        értéknap""",
        "amount": """net, net amount, netto, billing amount, zaúčtovaná částka, amount, transaction amount,
        amt, betrag, umsatz, buchungsbetrag, montant, montant de l'opération, bedrag, transactiebedrag,
        importe, monto, importo, valor, montante, kwota, kwota operacji, kwota transakcji, částka, objem,
        suma, čiastka, belopp, beløp, beløb, määrä, summa, összeg, tutar, işlem tutarı, iznos, znesek,
        jumlah, сумма, сумма операции, сума, ποσό, סכום, المبلغ, 金額, 金额, 交易金额, 금액, 거래금액, value,
        tranzakció összege, gross, brutto""",
        "debit": """debit, debits, debit amount, amount debit, debit amt, dr, amount debited, debited,
        withdrawal, withdrawals,
        withdrawal amount, withdrawal amt, money out, paid out, out, outflow, funds out, spent, payments,
        soll, belastung, ausgang, ausgaben, debet, af, débito, cargo, cargos, debe, retiros, addebiti,
        addebito, uscite, dare, saída, obciążenia, výdaj, uttag, ut, ut fra konto, hævet, borç, terhelés,
        débit euros, дебет, расход, списание, χρέωση, חובה, مدين, 出金, 出金金額, お引出し,
        支出, 출금, 출금액""",
        "credit": """credit, credits, credit amount, amount credit, credit amt, cr, amount credited,
        credited, deposit, deposits,
        deposit amount, deposit amt, money in, paid in, in, inflow, funds in, received, receipts, haben,
        gutschrift, eingang, einnahmen, kredit, bij, crédito, abono, abonos, haber, depósitos, accrediti,
        accredito, entrate, avere, entrada, uznania, příjem, insättning, inn, inn på konto, indsat, alacak,
        jóváírás, crédit euros, кредит, приход, зачисление, πίστωση, זכות, دائن, 入金, 入金金額, お預入れ,
        收入, 입금, 입금액""",
        "direction": """debit/credit, credit/debit, d/c, c/d, dr/cr, cr/dr, credit debit indicator,
        debit or credit, direction, sign, af bij, soll/haben, s/h, soll/haben-kennzeichen, debet/credit,
        sens""",
        "balance": """balance, running balance, running bal, closing balance, account balance, ledger balance,
        bal, current balance,
        balance amount, saldo, kontostand, saldo nach buchung, solde, saldo na mutatie, saldo na trn,
        saldo po operacji, saldo po transakcji, zůstatek, zostatok, bokfört saldo, egyenleg, bakiye, sold,
        остаток, залишок, υπόλοιπο, יתרה, الرصيد, 残高, 余额, 잔액""",
        "fee": "fee, fees, gebühr, frais, kosten, kosten op verrichting, comisión, poplatek, prowizja",
        "currency": """account currency, měna účtu, buchungswährung, billing currency,
        tranzakció devizaneme, currency, currency code, ccy, cur, curr, währung,
        waehrung, whg, devise, monnaie, monn, munt, muntsoort, moneda, divisa, moeda, waluta, měna, valuta,
        valuutta, pénznem, para birimi, валюта, νόμισμα, 通貨, 币种""",
        "account": """account number, account no, iban auftragskonto, auftragskonto, iban/bban, account,
        account id, bank account, konto, compte, numéro de compte, produit, rekening, rekeningnummer, cuenta,
        conto, conta, číslo účtu, numer rachunku, счет""",
        "reference": """end to end id, end-to-end reference, kundenreferenz, reference, ref, reference number,
        reference no, ref no, payment reference, customer reference, transaction reference, referenz,
        referentie, betalingskenmerk, referencia, riferimento, referens, viite, viitenumero, kid, ocr, vs,
        variabilní symbol, check number, cheque number, check no, cheque no, check, check or slip,
        chq/ref no""",
        "bank_id": """transaction id, id, fitid, bank reference, transaction number, n° de transaction,
        id transakce, id pohybu, transaktions-nr, volgnr, arkistointitunnus""",
        "text": """payee, name, merchant, merchant name, counterparty, counter party, partner name,
        beneficiary, naam / omschrijving, naam tegenpartij, handelaar, empfänger, zahlungsempfänger,
        zahlungsempfänger*in, zahlungspflichtige*r, auftraggeber/empfänger, begünstigter/zahlungspflichtiger,
        beguenstigter/zahlungspflichtiger, název protiúčtu, description, transaction description, details,
        transaction details, narrative, narration, particulars, text, memo, notes, note, remarks, message,
        buchungstext, verwendungszweck, beschreibung, libellé, libellé opération, détail de l'écriture,
        communication, omschrijving, mededeling, mededelingen, toelichting, concepto, descripción, detalle,
        descrizione, causale, descrição, histórico, opis, opis operacji, tytuł, zpráva, poznámka, popis,
        beskrivning, beskrivelse, tekst, forklaring, viesti, közlemény, açıklama, описание,
        transaktionsbeschreibung, partner neve, desc, назначение платежа, περιγραφή, 摘要, 内容, 적요""",
        "kind": """type, transaction type, typ, umsatzart, umsatztyp, mutatiesoort, tipo, typ transakce,
        transaction code""",
        "status": "status, state, statut, état, estado, stato, stav, info",
    }
)

NET = folded_set("net, net amount, netto")
CARD_HEADINGS = folded_set(
    """card, card no, card number, card member, cardmember, cardholder, card holder, cardholder name,
    card used for transaction, purchased by, kartennummer, karteninhaber, kaartnummer, kaarthouder,
    numéro de carte, número de tarjeta, numero carta, kortnummer"""
)
PURCHASE = folded_set("purchase, purchases, card purchase, kauf, achat, aankoop, compra, acquisto, köp")
# How issuers describe the cardholder's repayment, as `fold` spells it.
CARD_REPAYMENT = re.compile(
    "(payment|pymt|pmt).{0,20}thank|paymentreceived|paymentsandcredits|directpay|zahlung.{0,20}dank"
    "|paiement.{0,20}merci|pago.{0,20}gracias|bedanktvooruwbetaling|pagamentorecebido"
)
NOT_BOOKED = folded_set(
    """pending, processing, authorised, authorized, authorisation, authorization, uncleared, reserved,
    declined, denied, failed, cancelled, canceled, reverted, rejected, scheduled, vorgemerkt,
    umsatz vorgemerkt, offen, en attente, in behandeling, pendiente, pendente, in attesa, reserverat,
    reservert, blokada"""
)
OPENING = folded_set(
    """opening balance, beginning balance, starting balance, previous balance, balance brought forward,
    brought forward, balance b/f, anfangssaldo, alter kontostand, alter saldo, solde initial, ancien solde,
    solde précédent, beginsaldo, saldo inicial, saldo anterior, saldo iniziale, saldo początkowe,
    počáteční zůstatek, ingående saldo"""
)
CLOSING = folded_set(
    """closing balance, ending balance, final balance, balance carried forward, carried forward,
    balance c/f, endsaldo, schlusssaldo, neuer kontostand, neuer saldo, kontostand, solde final,
    nouveau solde, solde, eindsaldo, saldo final, saldo finale, saldo, saldo do dia, saldo końcowe,
    konečný zůstatek, utgående saldo"""
)
