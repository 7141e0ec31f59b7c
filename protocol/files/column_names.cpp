#include "protocol/files/column_names.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

constexpr std::string_view kPlainEntities =
    "name,metric,sensor,device,host,store,shop,sku,item,product";
constexpr std::string_view kOtherEntities =
    "branch,site,station,entity,outlet,dept,filiale,location";
constexpr std::string_view kEvents = "invoice,receipt,order,transaction,ticket,bill";
constexpr std::string_view kNumberings = "id,nbr,no,nr,num,number,code,key,name";

// "StoreID" and "store_id" are both store and id.
std::vector<std::string> words_of(std::string_view header) {
  std::vector<std::string> words(1);
  char before = ' ';
  for (const char c : header) {
    const bool is_part = is_letter(c) || static_cast<unsigned char>(c) >= 0x80;
    const bool is_hump = c >= 'A' && c <= 'Z' && before >= 'a' && before <= 'z';
    if ((!is_part || is_hump) && !words.back().empty()) words.emplace_back();
    if (is_part) words.back() += c;
    before = c;
  }
  if (words.back().empty()) words.pop_back();
  return words;
}

// The noun alone, or followed by a word such as "id".
bool numbers_one_of(std::string_view header, std::string_view nouns) {
  auto words = words_of(header);
  if (words.size() == 2 && is_one_of(words[1], kNumberings)) words.pop_back();
  return words.size() == 1 && is_one_of(words[0], nouns) && !is_digit(header.back());
}

bool has_word_of(std::string_view header, std::string_view names) {
  return std::ranges::any_of(words_of(header),
                             [&](const std::string& word) { return is_one_of(word, names); });
}

}  // namespace

bool is_one_of(std::string_view header, std::string_view names) {
  const auto all = split(names, ',');
  return std::ranges::find(all, lowered(header)) != all.end();
}

bool names_time(std::string_view header) {
  return is_one_of(header,
                   "time,timestamp,date,datetime,date time,date_time,_time,ts,t,ds,epoch") ||
         is_one_of(header, "period,year,month,day,week,quarter,datum,zeit,jahr,fecha");
}

bool mentions_time(std::string_view header) {
  return names_time(header) ||
         has_word_of(header,
                     "time,timestamp,date,datetime,datum,zeit,uhrzeit,fecha,hora,heure,hhmm");
}

std::optional<TimePart> part_named(std::string_view header) {
  constexpr auto kNames = std::to_array<std::string_view>(
      {"year,yr,yy,yyyy,jahr,année,annee,año,ano,anno", "quarter,qtr,quartal",
       "month,mo,mon,mnth,monat,mois,mes", "week,wk,kw,woche",
       "doy,dayofyear,day_of_year,jday,yday", "day,dd,dy,tag,jour,dia,día",
       "hour,hr,hh,stunde,heure,hora,hour_ending,hour ending", "minute,min,mn", "second,sec,ss"});
  header = trimmed(header.substr(0, header.find('(')));
  if (header.starts_with('#')) header.remove_prefix(1);
  if (header == "MM") return TimePart::kMonths;
  if (header == "mm") return TimePart::kMinutes;
  const auto* found = std::ranges::find_if(
      kNames, [&](std::string_view names) { return is_one_of(header, names); });
  if (found == kNames.end()) return std::nullopt;
  return static_cast<TimePart>(found - kNames.begin());
}

bool names_series(std::string_view header) {
  return is_one_of(header, "series,series_name,series_id,unique_id");
}

bool names_entity_plainly(std::string_view header) {
  return is_one_of(header, kPlainEntities);
}

bool names_entity(std::string_view header) {
  const auto words = words_of(header);
  return !names_event(header) &&
         (numbers_one_of(header, kPlainEntities) || numbers_one_of(header, kOtherEntities) ||
          (!words.empty() && is_one_of(words.back(), "id,nbr")));
}

bool names_event(std::string_view header) {
  return numbers_one_of(header, kEvents);
}

bool names_identifier(std::string_view header) {
  return !names_quantity(header) &&
         (names_entity(header) ||
          has_word_of(header,
                      "meter,serial,account,contract,customer,ean,nmi,mpan,mprn,cups,pod,prm,"
                      "pdl,esiid,zip,postcode,phone,code,zähler,zählernummer,zählpunkt,"
                      "contador,compteur,contatore,meternummer"));
}

bool names_length_of_step(std::string_view header) {
  return has_word_of(header, "interval,duration,resolution,intervalo,intervall,dauer");
}

bool names_quantity(std::string_view header) {
  return has_word_of(header,
                     "wh,kwh,mwh,w,kw,mw,m³,bytes,reading,read,value,total,sum,count,energy,"
                     "power,usage,consumption,volume,amount,sales,price,yield,stand");
}

bool names_start(std::string_view header) {
  return has_word_of(header,
                     "start,starttime,startdate,started,starts,starting,begin,beginning,from,von,"
                     "beginn,anfang,van,début,debut,inicio,início,inizio,desde,fra,från");
}

bool names_end(std::string_view header) {
  return has_word_of(header,
                     "end,endtime,enddate,ended,ends,ending,stop,finish,until,to,till,bis,ende,"
                     "tot,fin,fim,fine,hasta,til,slut");
}

bool names_row_number(std::string_view header) {
  const auto words = words_of(header);
  return words.empty() || is_one_of(words[0], "unnamed") ||
         is_one_of(words.back(),
                   "record,rec,rn,row,index,idx,id,no,nr,n,seq,sequence,sample,scan,number");
}

}  // namespace outlierd
